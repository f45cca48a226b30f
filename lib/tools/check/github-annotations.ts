import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { stat, type Place } from '../../contract';
import { formatEffects } from './format-report';
import type { Report } from './report.interface';

const LEVELS: Readonly<Record<string, string>> = {
  error: 'error',
  breaking: 'error',
  warning: 'warning',
  notice: 'notice',
};

/**
 * A workflow command for each finding and for each change that someone notices, without its leading `::`.
 * @param workspace GitHub's checkout, which is the repository if git has left no trace.
 */
export function githubAnnotations(
  { findings, changes }: Report,
  cwd: string,
  workspace: string | undefined,
): string[] {
  const root = findRepository(cwd) ?? workspace ?? cwd;
  const annotate = (severity: string, title: string, text: string, place: Place | undefined): string[] => {
    const level = LEVELS[severity];
    if (!level) return [];
    const properties = Object.entries({ ...locate(place, cwd, root), title });
    return [
      `${level} ${properties.map(([key, value]) => `${key}=${escapeProperty(String(value))}`).join()}::${escapeData(text)}`,
    ];
  };
  return [
    ...changes
      .filter(({ accepted }) => !accepted)
      .flatMap((change) => {
        const text = [change.message, ...formatEffects(change)].join('\n');
        return annotate(change.severity, `eventbus check: ${change.name}`, text, change.place);
      }),
    ...findings
      .filter(({ accepted }) => !accepted)
      .flatMap(({ severity, code, message, place }) =>
        annotate(severity, `eventbus check: ${code}`, message, place),
      ),
  ];
}

/** Nothing for a file that is gone or outside the repository. GitHub then shows the annotation on the run's summary. */
function locate(
  place: Place | undefined,
  cwd: string,
  root: string,
): { file?: string; line?: number; col?: number } {
  if (!place) return {};
  const path = resolve(cwd, place.file);
  const file = relative(root, path);
  if (!stat(path)?.isFile() || isAbsolute(file) || file.startsWith(`..${sep}`)) return {};
  return { file: file.replaceAll(sep, '/'), line: place.line, col: place.column };
}

function findRepository(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder;
  return dirname(folder) === folder ? undefined : findRepository(dirname(folder));
}

function escapeData(text: string): string {
  return text.replace(/[%\r\n]/g, encodeURIComponent);
}

function escapeProperty(text: string): string {
  return text.replace(/[%\r\n:,]/g, encodeURIComponent);
}
