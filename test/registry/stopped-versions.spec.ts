import { Injectable } from '@nestjs/common';
import { EngineHost } from '../../lib/nest/engine-host';
import { forgetPruned } from '../../lib/registry';
import { handlerOf } from '../support/start-bus';
import { FULL, refusal, systemOn, WITHOUT_TOTAL } from './system';

const system = systemOn();
const { orders, billing } = system;
const reading = (name: string, fields: string) =>
  handlerOf(name, 'OrderPlaced', { document: `{ OrderPlaced { ${fields} } }` });
const billingOptions = (version: string) => ({ service: 'billing', schema: FULL, registry: { version } });

describe('a version that passes the check and then fails to boot', () => {
  @Injectable()
  class Database {
    onApplicationBootstrap(): void {
      throw new Error('The database is down.');
    }
  }
  async function failToBoot(version: string): Promise<void> {
    const providers = [reading('InvoiceHandler', 'id'), Database];
    const { app } = await system.create(billingOptions(version), providers);
    await expect(app.init()).rejects.toThrow('The database is down.');
    // Nest does not shut down an app whose boot has failed.
    await app.get(EngineHost).engine.close();
  }

  it('does not replace the stopped version before it, however many such versions there are', async () => {
    await (await billing('1', 'id total')).stop();
    for (const version of ['2', '3', '4', '5', '6']) await failToBoot(version);
    expect(await system.deployed()).toEqual(['billing@6×0', 'billing@1×0']);
    expect(await refusal(orders('2', WITHOUT_TOTAL))).toEqual([
      expect.stringContaining('"billing" (version "1", stopped)'),
    ]);
  });

  it('replaces it once it has booted, and a later failure does not undo that', async () => {
    await (await billing('1', 'id total')).stop();
    await failToBoot('2');
    await (await billing('2', 'id')).stop();
    await failToBoot('2');
    expect(await system.deployed()).toEqual(['billing@2×0']);
  });
});

describe('a handler that only a recent, stopped version has', () => {
  const startWorkerThenApi = async (): Promise<void> => {
    await (await system.start(billingOptions('1'), [reading('WorkerHandler', 'total')])).stop();
    await system.start(billingOptions('1'), [reading('ApiHandler', 'id')]);
  };

  it('is unknown, and not safe, for a worker that shares its service name', async () => {
    await startWorkerThenApi();
    expect((await orders('2', WITHOUT_TOTAL)).log.warn).toEqual([
      expect.stringMatching(
        /"WorkerHandler" of "billing".*whether it will run again is unknown.*eventbus prune/,
      ),
    ]);
  });

  it('stops counting once the handler has been pruned', async () => {
    await startWorkerThenApi();
    await system.update((records) => forgetPruned(records, [{ name: 'billing.WorkerHandler' }]));
    expect((await orders('2', WITHOUT_TOTAL)).log.warn).toEqual([]);
  });
});
