import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { usePostgres } from '../postgres/harness';
import { FAIL, FULL, refusal, systemOn, WITHOUT_TOTAL } from './system';

const system = systemOn();
const db = usePostgres();

describe("a write to the outbox before app.init(), under 'fail'", () => {
  async function writeEarly(publishes: string, payload: object): Promise<void> {
    await system.billing('1', 'total');
    const plugins = [new Outbox({ ...db.storage, relay: false })];
    const { bus } = await system.create({ service: 'orders', publishes, plugins, registry: FAIL });
    await db.transaction(async (transaction) => {
      await bus.publish('OrderPlaced', payload, { transaction });
      await transaction.query('CREATE TABLE committed ()');
    });
  }
  const hasCommitted = async () =>
    (await db.rows("SELECT to_regclass('committed') AS name"))[0].name !== null;

  it('rejects if the version is refused, so that its transaction rolls back', async () => {
    expect(await refusal(writeEarly(WITHOUT_TOTAL, { id: '1', note: '' }))).toEqual([
      expect.stringContaining('OrderPlaced.total is required'),
    ]);
    expect(await hasCommitted()).toBe(false);
  });

  it('commits if the version passes', async () => {
    await writeEarly(FULL, { id: '1', total: 1, note: '' });
    expect(await hasCommitted()).toBe(true);
  });
});
