import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fingerprint, readRetryRecord } from '../../lib/transports/rabbitmq/ordering/order-records';

describe('the retry record of an ordered subscription', () => {
  const content = readFileSync(join(__dirname, 'fixtures/rabbitmq-order-1.json'));

  it('opens in version 1, and still names its event', () => {
    const event: any = { messageId: 'id-1', key: 'order-7', body: Buffer.from('{}') };
    expect(readRetryRecord({ content })).toEqual({
      ...JSON.parse(content.toString()),
      message: fingerprint(event),
    });
  });

  it.each(['', 'null', '{"version":1}', content.toString().replace('"version": 1', '"version": 2')])(
    'is passed over when it is damaged or newer (%#)',
    (text) => expect(readRetryRecord({ content: Buffer.from(text) })).toBeUndefined(),
  );
});
