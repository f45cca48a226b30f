import { getOrCreate } from '../../util';

export type Warn = (subject: string, text: string) => void;

/** Collects warnings, one line for all the places of a file that share a cause. */
export class Warnings {
  private readonly files = new Map<string, Map<string, Set<string>>>();

  /** @param subject The type or `Type.field` of the SDL that it is about. */
  add(file: string, subject: string, text: string): void {
    const causes = getOrCreate(this.files, file, () => new Map());
    getOrCreate(causes, text, () => new Set()).add(subject);
  }

  lines(): string[] {
    return [...this.files].flatMap(([file, causes]) =>
      [...causes].map(([text, subjects]) => `${file}: ${[...subjects].join(', ')}: ${text}`),
    );
  }
}
