import type { Workspace } from './workspace';

export interface TestRunner {
  /** The module that gives `describe`, `it` and `expect`, unless they are typed as globals. */
  readonly importsFrom: string | undefined;
}

/** Jest or Vitest. In an app that has both, the `test` script decides. */
export function findTestRunner(workspace: Workspace): TestRunner | undefined {
  const script = workspace.manifest.scripts?.test ?? '';
  const runners = ['jest', 'vitest'];
  const runner =
    runners.find((name) => script.includes(name)) ?? runners.find((name) => workspace.rangeOf(name));
  if (runner === undefined) return undefined;
  if (runner === 'vitest') return { importsFrom: 'vitest' };
  return { importsFrom: workspace.rangeOf('@types/jest') ? undefined : '@jest/globals' };
}
