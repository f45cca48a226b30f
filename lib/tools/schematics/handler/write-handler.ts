import { handlerSource, type HandlerTemplate } from '../templates/handler-source';
import { handlerTestSource, type TestedBus } from '../templates/handler-test-source';
import { findTestRunner } from '../workspace/find-test-runner';
import type { Workspace } from '../workspace/workspace';

export function writeHandler(
  workspace: Workspace,
  handler: HandlerTemplate,
  test: { readonly suffix: string; readonly bus: TestedBus } | undefined,
): void {
  workspace.create(handler.file, handlerSource(handler));
  if (!test) return;
  const file = `${handler.file.slice(0, -'.ts'.length)}.${test.suffix}.ts`;
  const runner = findTestRunner(workspace);
  if (!runner) workspace.note('package.json has neither Jest nor Vitest, so the handler gets no test.');
  else if (workspace.exists(file)) workspace.note(`${file} exists, and stays as it is.`);
  else workspace.create(file, handlerTestSource(handler, test.bus, runner));
}
