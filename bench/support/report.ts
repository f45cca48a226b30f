import type { Figures, Table } from './suite';

function median(numbers: number[]): number {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)]! + sorted[Math.ceil((sorted.length - 1) / 2)]!) / 2;
}

const format = (number: number) => number.toLocaleString('en-US', { maximumSignificantDigits: 3 });
const range = (numbers: number[]) =>
  numbers.length > 1 ? ` (${format(Math.min(...numbers))}–${format(Math.max(...numbers))})` : '';
const printRow = (cells: string[]) => console.log(`| ${cells.join(' | ')} |`);

/**
 * Prints a Markdown table of medians with their range, from each contestant's figures of every round. For a ratio, the
 * first row is divided by the other row within each round, and the median of those quotients is printed.
 */
export function report({ title, ratios = true }: Table, results: Map<string, Figures[]>): void {
  const ours = [...results.values()][0]!;
  const units = Object.keys(ours[0]!);
  const header = ['', ...units.flatMap((unit) => (ratios ? [unit, 'ours ÷ this'] : [unit]))];
  console.log(`\n### ${title}\n`);
  printRow(header);
  printRow(header.map(() => '---'));
  for (const [name, rounds] of results) {
    const cells = units.flatMap((unit) => {
      const numbers = rounds.map((figures) => figures[unit]!);
      const figure = format(median(numbers)) + range(numbers);
      const ratio = median(numbers.map((number, round) => ours[round]![unit]! / number));
      return ratios ? [figure, rounds === ours ? '' : format(ratio)] : [figure];
    });
    printRow([name, ...cells]);
  }
}
