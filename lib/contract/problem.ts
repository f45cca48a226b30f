export interface Place {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** One thing that stops a boot. The message names the cause and the fix. */
export interface Problem {
  readonly message: string;
  readonly place?: Place | undefined;
}

export function formatPlace({ file, line, column }: Place): string {
  return `${file}:${line}:${column}`;
}

export function formatProblem({ message, place }: Problem): string {
  return place ? `${formatPlace(place)}: ${message}` : message;
}

/** Keeps one of the problems that have the same place and message. */
export function distinctProblems<T extends Problem>(problems: Iterable<T>): T[] {
  return [...new Map([...problems].map((problem) => [formatProblem(problem), problem])).values()];
}

export function problemsError(heading: string, problems: readonly Problem[]): Error {
  return new Error(heading + problems.map((problem) => `\n  - ${formatProblem(problem)}`).join(''));
}
