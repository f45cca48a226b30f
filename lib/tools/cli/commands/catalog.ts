import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { ProjectOptions } from '../../project/find-project';
import type { Service } from '../../project/service.interface';
import type { ExitCode } from '../host.interface';
import { loadValid, assertNoProblems } from '../load-valid';
import { escapeControls, type Terminal } from '../terminal';

interface CatalogOptions extends ProjectOptions {
  format: 'html' | 'asyncapi';
  out?: string;
}

export async function catalog(terminal: Terminal, options: CatalogOptions): Promise<ExitCode> {
  const system = await loadValid(terminal, options);
  assertNoProblems(
    'The catalog would miss consumers, since documents are not valid',
    system.problems.documents,
  );
  const text = render([...system.services.values()], options.format);
  if (options.out === undefined) {
    await terminal.printDocument(text);
    return 0;
  }
  const file = resolve(terminal.host.cwd, options.out.replaceAll('\\', '/'));
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  } catch (error) {
    throw new Error(`Cannot write ${options.out}: ${(error as Error).message}`, { cause: error });
  }
  terminal.printStderr(`Wrote ${options.out}.`);
  return 0;
}

function render(services: readonly Service[], format: CatalogOptions['format']): string {
  if (format === 'html')
    return (require('../../catalog') as typeof import('../../catalog')).renderCatalog(services);
  const { toAsyncApi } = require('../../asyncapi') as typeof import('../../asyncapi');
  return `${escapeControls(JSON.stringify(toAsyncApi(services), undefined, 2))}\n`;
}
