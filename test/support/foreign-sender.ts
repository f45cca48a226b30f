import type { Transport } from 'nestjs-graphql-eventbus';
import { recordingLogger } from './recording-logger';

/** Sends a value or JSON text as another library would: with no checksum, and with none of our headers. */
export async function sendForeign(
  transport: Transport,
  routingKey: string,
  body: unknown,
  exchange?: string,
) {
  const connection = await transport.connect({ service: 'foreign', logger: recordingLogger() });
  try {
    await connection.declare([{ exchange, binding: routingKey }]);
    await connection.send({
      exchange,
      routingKey,
      body: Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)),
      headers: {},
      messageId: crypto.randomUUID(),
      key: undefined,
      priority: undefined,
      persistent: false,
    });
  } finally {
    await connection.close();
  }
}
