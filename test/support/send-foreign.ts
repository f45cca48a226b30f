import type { INestApplicationContext } from '@nestjs/common';
import type { Transport } from 'nestjs-graphql-eventbus';
import { EngineHost } from '../../lib/nest/engine-host';
import { recordingLogger } from './recording-logger';

/**
 * Sends a message as another library would, past every check of the bus: on an app's connection, or on a new one to a
 * transport. A body that is no Buffer is sent as JSON.
 */
export async function sendForeign(
  via: INestApplicationContext | Transport,
  { body, ...rest }: Record<string, any>,
) {
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
  const message: any = { headers: {}, messageId: 'foreign', persistent: true, ...rest, body: bytes };
  if (!('connect' in via)) return via.get(EngineHost).engine.connected!.send(message);
  const connection = await via.connect({ service: 'foreign', logger: recordingLogger() });
  try {
    await connection.declare([{ exchange: message.exchange, binding: message.routingKey }]);
    await connection.send({ ...message, messageId: rest.messageId ?? crypto.randomUUID() });
  } finally {
    await connection.close();
  }
}
