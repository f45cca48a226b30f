import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { startOurApp } from '../contestants/ours';
import { commandPath } from '../support/measured-package';
import type { Figures, Table } from '../support/suite';

const range = (length: number) => Array.from({ length }, (_, n) => n);

/** Writes `count` events, ten to a file, each with its own nested type and enum, and a query for every fifth event. */
function writeProject(folder: string, count: number): { schema: string; documents: string } {
  const event = (n: number) => `
    type Query { Event${n}: Event${n}! }
    type Event${n} { id: ID!, at: DateTime!, name: String, state: State${n}!, lines: [Line${n}!]! }
    type Line${n} { sku: ID!, quantity: Int! }
    enum State${n} { OPEN CLOSED }`;
  for (const file of range(count / 10)) {
    writeFileSync(
      `${folder}/${file}.events.graphql`,
      range(10)
        .map((n) => event(file * 10 + n))
        .join('\n'),
    );
  }
  for (const n of range(count / 5)) {
    writeFileSync(
      `${folder}/${n}.consumer.graphql`,
      `query Read${n} { Event${n * 5} { id at lines { sku } } }`,
    );
  }
  return { schema: `${folder}/*.events.graphql`, documents: `${folder}/*.consumer.graphql` };
}

async function seconds(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** Both times are of a cold start: the check includes starting its process, and the boot includes loading Nest. */
async function measure(count: number): Promise<Figures> {
  const folder = mkdtempSync(`${tmpdir()}/eventbus-bench-`);
  try {
    const { schema, documents } = writeProject(folder, count);
    const handlers = range(count / 5).map((n) => ({
      topic: `Event${n * 5}`,
      options: { name: `Handler${n}` },
      handle: () => undefined,
    }));
    const command = [commandPath(), 'check', '--schema', schema, '--documents', documents];
    return {
      'check, s': await seconds(() =>
        execFileSync(process.execPath, command, { stdio: ['ignore', 'ignore', 'inherit'] }),
      ),
      'boot, s': await seconds(() => startOurApp({ schema, documents }, handlers)),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const tables: Table[] = [
  {
    title: 'Boot in memory, and eventbus check',
    ratios: false,
    contestants: {
      '1,000 events, 200 handlers': () => measure(1000),
      '10,000 events, 2,000 handlers': () => measure(10_000),
    },
  },
];
