// Measures one contestant once, and prints the figures as the last line of its output. main.ts starts it.
import { loadSuite } from './support/suite';

const [suite, tableIndex, contestant] = process.argv.slice(2) as [string, string, string];
const measure = loadSuite(suite)[Number(tableIndex)]!.contestants[contestant]!;

void measure().then((figures) =>
  process.stdout.write(`\n${JSON.stringify(figures)}\n`, () => process.exit(0)),
);
