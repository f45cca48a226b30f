import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Client, Pool } from 'pg';
import { describePostgres } from '../support/postgres';
import { usePostgres } from './harness';
import { eventOf } from './inbox-cases';

// It never connects.
const database = new Pool();

test.each([
  [undefined, '"database" is required'],
  [database, '"database" is required'],
  [{ database: new Client() }, '"database" must be a Pool of pg or a PGlite, but is an object.'],
  [{ database: 'postgres://me:secret@host/db' }, 'but is a string.'],
  [{ database, shema: 'x' }, 'Did you mean "schema"?'],
  [{ database, table: 'é'.repeat(26) }, '"table" must be a name of 1 to 50 bytes'],
  [{ database, schema: 'a\0' }, 'without NUL'],
])('bad options are refused (%#)', (options: any, message) => {
  expect(() => new Outbox(options)).toThrow(message);
  expect(() => new Inbox(options)).toThrow(message);
});

test('one that is not listed under plugins says so', async () => {
  const tx = { query: async () => [] };
  const outbox = new Outbox({ database });
  await expect(outbox.publish(tx, 'Ping', {})).rejects.toThrow('List the same object under "plugins"');
  await expect(outbox.failures.list()).rejects.toThrow('This Outbox belongs to no bus.');
  await expect(new Inbox({ database }).once(eventOf(), () => {})).rejects.toThrow(
    'This Inbox belongs to no bus.',
  );
});

test('the entry point loads no Nest, no client and no ORM', () => {
  const script = `require('nestjs-graphql-eventbus/postgres'); console.log(Object.keys(require.cache).join('\\n'))`;
  const loaded = execFileSync(process.execPath, [
    '-r',
    join(__dirname, '../support/register.cjs'),
    '-e',
    script,
  ]);
  expect(String(loaded)).toMatch(/outbox.outbox\.ts/);
  expect(String(loaded)).not.toMatch(/node_modules.(@nestjs|pg|typeorm|@mikro-orm|@electric-sql)/);
});

describePostgres('with a bus', () => {
  const db = usePostgres();

  test('wrong arguments are named', async () => {
    const [outbox, inbox]: any[] = [new Outbox(db.storage), new Inbox(db.storage)];
    await db.startBus({ plugins: [outbox, inbox] });
    await expect(outbox.publish('Ping', { n: 1 })).rejects.toThrow(
      'Pass the transaction as the first argument.',
    );
    await expect(outbox.publish(undefined, 'Ping', { n: 1 })).rejects.toThrow('runs no SQL');
    await expect(inbox.once({ n: 1 }, () => {})).rejects.toThrow('must be the whole event');
    await expect(inbox.once(eventOf())).rejects.toThrow('"work" must be a function');
  });

  test('a bus has one outbox, and an outbox one bus at a time', async () => {
    const outbox = new Outbox(db.storage);
    await expect(db.startBus({ plugins: [new Outbox(db.storage), outbox] })).rejects.toThrow(
      'more than one Outbox',
    );
    const { app } = await db.startBus({ plugins: [outbox] });
    await expect(db.startBus({ plugins: [outbox] })).rejects.toThrow('Make a new Outbox for each app.');
    await app.close();
    await db.startBus({ plugins: [outbox] });
  });
});
