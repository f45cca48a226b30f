// `npm run bench`. See docs/performance.md.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { packageFolder, repositoryRoot } from './support/measured-package';
import { report } from './support/report';
import { type Figures, loadSuite, SUITES } from './support/suite';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string' } },
});
const unknown = positionals.find((name) => !SUITES.includes(name));
if (unknown || !(Number(values.rounds) >= 1)) {
  console.error(
    `Usage: [BENCH_PACKAGE=<folder of another build>] npm run bench -- [${SUITES.join('|')}]… [--rounds 5] [--only <part of a table's title>]`,
  );
  process.exit(2);
}

/** A new process for each measurement keeps one contestant's heap and compiled code from affecting the next. */
function measureInWorker(suite: string, tableIndex: number, contestant: string): Figures {
  const args = ['--expose-gc', `${__dirname}/worker.js`, suite, String(tableIndex), contestant];
  const printed = execFileSync(process.execPath, args, {
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 600_000,
  });
  return JSON.parse(printed.toString().trim().split('\n').at(-1)!);
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, ${values.rounds} rounds`);
if (packageFolder !== repositoryRoot) console.log(`Measuring the build in ${packageFolder}`);
for (const suite of positionals.length > 0 ? positionals : SUITES) {
  for (const [index, table] of loadSuite(suite).entries()) {
    if (values.only && !table.title.includes(values.only)) continue;
    const names = Object.keys(table.contestants);
    const results = new Map<string, Figures[]>(names.map((name) => [name, []]));
    for (let round = 0; round < (table.rounds ?? Number(values.rounds)); round++) {
      // The order rotates by one in each round, so that no contestant always runs first.
      for (const name of names.map((_, at) => names[(at + round) % names.length]!))
        results.get(name)!.push(measureInWorker(suite, index, name));
    }
    report(table, results);
  }
}
