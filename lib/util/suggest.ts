/** Longer input is no mistyped name, and comparing it would take quadratic time. */
const MAX_LENGTH = 256;

/** ` Did you mean "x"?` for the candidate nearest to `input`, or nothing when none is near. */
export function suggest(input: string, candidates: Iterable<string>): string {
  if (input.length > MAX_LENGTH) return '';
  const wanted = input.toLowerCase();
  let best: string | undefined;
  let least = Math.floor(input.length * 0.4) + 2;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - input.length) >= least) continue;
    const edits = editDistance(wanted, candidate.toLowerCase());
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** A suggestion reads every candidate, so only the first few of a flood of problems get one. */
export function suggestSparingly(input: string, candidates: Iterable<string>, problemCount: number): string {
  return problemCount < 20 ? suggest(input, candidates) : '';
}

function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(
        previous[j]! + 1,
        row[j - 1]! + 1,
        previous[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1),
      );
    }
    previous = row;
  }
  return previous[b.length]!;
}
