import { CODE_ENDING } from './file-reader';
import type { ServiceFiles } from './project.interface';
import { readConfig } from './read-config';

/** Undefined for an invalid config, and for one that is code, since code from another revision is never run. */
export async function readEarlierConfig(filepath: string): Promise<readonly ServiceFiles[] | undefined> {
  if (CODE_ENDING.test(filepath)) return undefined;
  const config = await readConfig({ filepath }).catch(() => undefined);
  return config?.services;
}
