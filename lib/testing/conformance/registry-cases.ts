import assert from 'node:assert/strict';
import { MAX_RECORD_BYTES, type RegistryChange, type RegistryRecord, type StoredRecord } from '../../engine';
import type { CaseDefinition } from './conformance.interface';
import { fail, range, type Scenario } from './scenario';

/** One connection's registry. Cases may share a registry, so it adds the scope to each id and hides other records. */
async function open(s: Scenario) {
  const connection = await s.connect();
  const store = connection.registry;
  if (!store) return undefined;
  const prefix = `${s.service}-`;
  const own = (records: readonly StoredRecord[]): StoredRecord[] =>
    records
      .filter(({ id }) => id.startsWith(prefix))
      .map((record) => ({ ...record, id: record.id.slice(prefix.length) }));
  const scoped = ({ put = [], remove = [], runAs }: RegistryChange): RegistryChange => ({
    put: put.map(({ id, body }) => ({ id: prefix + id, body })),
    remove: remove.map((id) => prefix + id),
    ...(runAs !== undefined && { runAs: prefix + runAs }),
  });
  const update = (
    decide: (records: StoredRecord[]) => RegistryChange | undefined,
    signal = s.deadline(),
  ): Promise<void> =>
    store.update((records) => {
      const change = decide(own(records));
      return change && scoped(change);
    }, signal);
  const read = async (signal = s.deadline()): Promise<StoredRecord[]> => own(await store.read(signal));
  return {
    read,
    update,
    apply: (change: RegistryChange): Promise<void> => update(() => change),
    texts: async (): Promise<string[]> => (await read()).map(({ id, body }) => `${id}=${body.toString()}`),
    counts: async (): Promise<string> => (await read()).map(({ instances }) => String(instances)).join(),
    close: (): Promise<void> => connection.close(),
  };
}

type Registry = NonNullable<Awaited<ReturnType<typeof open>>>;

/** A case that passes for a transport without a registry. */
function registryCase(
  name: string,
  run: (first: Registry, another: () => Promise<Registry>, s: Scenario) => Promise<void>,
): CaseDefinition {
  return {
    name: `registry: ${name}`,
    async run(s) {
      const first = await open(s);
      if (first) await run(first, async () => (await open(s))!, s);
    },
  };
}

function record(id: string, text = ''): RegistryRecord {
  return { id, body: Buffer.from(text) };
}

export const registryCases: CaseDefinition[] = [
  registryCase('keeps every byte of a record after its writer has closed', async (writer, another) => {
    assert.deepEqual(await writer.read(), []);
    const put = [{ id: 'bytes', body: Buffer.from(range(256)) }, record('empty')];
    await writer.apply({ put });
    await writer.close();
    const found = await (await another()).read();
    assert.deepEqual(
      found.map(({ id, body }) => ({ id, body })),
      put,
    );
  }),

  registryCase('replaces and removes records, and lists them as they were last written', async (registry) => {
    await registry.apply({ put: [record('c', '1'), record('b', '1'), record('a', '1'), record('d', '1')] });
    await registry.apply({ put: [record('c', '2'), record('e', '1')], remove: ['b', 'e', 'unknown'] });
    assert.deepEqual(await registry.texts(), ['a=1', 'd=1', 'c=2']);
    await registry.apply({ remove: ['a', 'c', 'd'] });
    assert.deepEqual(await registry.texts(), []);
  }),

  registryCase('lets no update come between the read and the write of another', async (first, another) => {
    const all = [first, ...(await Promise.all(range(3).map(another)))];
    const valueOf = ([counter]: StoredRecord[]): number => Number(counter?.body.toString() ?? 0);
    let finished = 0;
    const increment = async (registry: Registry): Promise<void> => {
      await registry.update((records) => ({ put: [record('n', String(valueOf(records) + 1))] }));
      const atLeast = ++finished;
      assert.ok(valueOf(await registry.read()) >= atLeast, 'A read missed an update that had finished.');
    };
    await Promise.all([...all, ...all].map(increment));
    assert.deepEqual(await first.texts(), ['n=8']);
  }),

  registryCase('writes nothing for an update that declines, throws or is aborted', async (registry) => {
    await registry.apply({ put: [record('a', '1')] });
    await registry.update(() => undefined);
    await assert.rejects(registry.update(fail), /boom/);
    const aborted = AbortSignal.abort(new Error('too late'));
    await assert.rejects(
      registry.update(() => ({ remove: ['a'] }), aborted),
      /too late/,
    );
    await assert.rejects(registry.read(aborted), /too late/);
    assert.deepEqual(await registry.texts(), ['a=1']);
  }),

  registryCase('refuses the whole of a change with a bad id or an oversized record', async (registry) => {
    const sized = (bytes: number): RegistryRecord => ({ id: 'large', body: Buffer.alloc(bytes) });
    await assert.rejects(registry.apply({ put: [record('a'), record('no.dots')] }));
    await assert.rejects(registry.apply({ put: [record('a'), sized(MAX_RECORD_BYTES + 1)] }));
    assert.deepEqual(await registry.read(), []);
    await registry.apply({ put: [sized(MAX_RECORD_BYTES)] });
    assert.equal((await registry.read())[0]?.body.length, MAX_RECORD_BYTES);
    await registry.apply({ remove: ['large'] });
  }),

  registryCase('counts the open connections that run as each record', async (reader, another, s) => {
    const [one, two] = [await another(), await another()];
    await one.apply({ put: [record('old'), record('new')], runAs: 'old' });
    await two.apply({ runAs: 'old' });
    await two.apply({ runAs: 'old' });
    // A store may say that it cannot tell.
    if ((await reader.read())[0]?.instances === null) return;
    assert.equal(await reader.counts(), '2,0');
    await two.apply({ runAs: 'new' });
    await s.until('one instance of each record', async () => (await reader.counts()) === '1,1');
    await one.close();
    await s.until('no instance of the old record', async () => (await reader.counts()) === '0,1');
  }),
];
