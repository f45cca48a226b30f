import type { INestApplicationContext } from '@nestjs/common';
import { EngineHost } from '../../lib/nest/engine-host';

/** Sends a message as another library would, past every check of the bus. */
export function sendForeign(app: INestApplicationContext, { body, ...rest }: Record<string, any>) {
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
  const message = { headers: {}, messageId: 'foreign', persistent: true, ...rest, body: bytes };
  return app.get(EngineHost).engine.connected!.send(message as any);
}
