import { rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { describePostgres } from '../../support/postgres';
import { refuse, usePostgres } from '../harness';
import { clients, type OpenClient } from './clients';
import { generatePrisma } from './generate-prisma';
import { refuseOverlaps } from './refuse-overlaps';
import { startWithOutbox, transactionCases } from './transaction-cases';
import { transportCases } from './transport-cases';

describePostgres('a transaction', () => {
  const db = usePostgres();
  let prisma: string;
  beforeAll(() => void (prisma = generatePrisma()), 180_000);
  afterAll(() => rmSync(prisma, { recursive: true }));

  describe.each(Object.keys(clients))('of %s', (name) => {
    let client: OpenClient;
    beforeAll(async () => void (client = await clients[name]!(prisma)));
    afterAll(() => client.close());

    describe('on a driver that refuses overlapping queries', () => {
      refuseOverlaps();
      transactionCases(db, () => client);
      transportCases(db, () => client);
    });

    test('that is being rolled back does not let a publish commit by itself', async () => {
      const { bus, sent } = await startWithOutbox(db);
      const publishes: Promise<unknown>[] = [];
      // The rollback takes a different number of steps in each library, so a publish is tried at each distance.
      for (const steps of [0, 1, 2, 4, 8, 16, 32, 64]) {
        const publishLate = async (transaction: any) => {
          for (let step = 0; step < steps; step++) await null;
          await bus.publish('Ping', { n: steps }, { transaction });
        };
        const failing = client.transaction(async (tx) => {
          publishes.push(publishLate(tx).catch(() => undefined));
          refuse();
        });
        await expect(failing).rejects.toThrow('full');
        await Promise.all(publishes);
      }
      expect(await sent()).toEqual([]);
    });
  });

  // The guide's examples, which another test compiles, cover the types of the other libraries.
  test('of a generated Prisma client has a type that the outbox and the inbox take', () => {
    const types = resolve(__dirname, '../../../lib/postgres/database/clients.interface');
    const source = `
      import type { SqlTransaction } from ${JSON.stringify(types)};
      import type { Prisma } from './prisma/client';
      export const taken = (tx: Prisma.TransactionClient): SqlTransaction => tx;
      export const refused = (tx: Prisma.TransactionClient): SqlTransaction => tx.item;`;
    writeFileSync(`${prisma}/use.ts`, source);
    const options = { strict: true, types: [], lib: ['lib.es2023.d.ts'], module: ts.ModuleKind.Node16 };
    const program = ts.createProgram([`${prisma}/use.ts`], options);
    const errors = program.getSemanticDiagnostics(program.getSourceFile(`${prisma}/use.ts`));
    expect(errors.map(({ start, length }) => source.slice(start, start! + length!))).toEqual(['tx.item']);
  });
});
