import { posix } from 'node:path';
import { addToJson } from '../edit/add-to-json';
import type { App, Asset, CompilerOptions } from '../workspace/find-app';
import type { Workspace } from '../workspace/workspace';
import { planAssets, type AssetPlan } from './plan-assets';

const INCLUDE = 'events/**/*.gql';

/** Has `nest build` copy the events to where the built code looks for them. */
export function addAssets(workspace: Workspace, app: App): void {
  if (!workspace.filesIn(posix.join(app.sourceRoot, 'events')).some((file) => file.endsWith('.gql'))) return;
  if (!workspace.exists(app.configFile)) workspace.create(app.configFile, '{}\n');
  const plan = planAssets(workspace, app);
  const outDirs = plan.targets.map((target) => outDirFor(target, plan));

  if (outDirs.every((outDir) => outDir !== undefined)) {
    for (const outDir of outDirs) {
      const asset = { include: INCLUDE, ...(outDir !== plan.outDir && { outDir }), watchAssets: true };
      addEntry(workspace, app, 'assets', asset, (other) => copiesEvents(other, outDir, plan));
    }
  } else if (app.project !== undefined) {
    // CLI 12 keeps an app's asset at its path from tsconfig's rootDir, which no `outDir` can undo, while a bundle has
    // no such folders. It copies a library's assets by their paths from the source root, so the app names itself as one.
    for (const outDir of plan.targets) {
      const asset = { include: INCLUDE, outDir, watchAssets: true };
      addEntry(workspace, { ...app, isDefault: false }, 'assets', asset, (other) =>
        copiesEvents(other, outDir, plan),
      );
    }
    addEntry(workspace, app, 'includeLibraryAssets', app.project, (other) => other === app.project);
  } else {
    workspace.byHand(`have your build copy ${app.sourceRoot}/${INCLUDE} to ${plan.targets[0]}/events.`);
  }
}

function outDirFor(target: string, { prefix }: AssetPlan): string | undefined {
  if (prefix === '') return target;
  return target.endsWith(`/${prefix}`) ? target.slice(0, -prefix.length - 1) : undefined;
}

const includeOf = (asset: Asset): string | undefined => (typeof asset === 'string' ? asset : asset.include);

function copiesEvents(asset: Asset, outDir: string, plan: AssetPlan): boolean {
  const entry = typeof asset === 'string' ? { include: asset } : asset;
  return (
    /^(\.\/)?(events\/(\*\*\/)?|\*\*\/)\*(\.gql)?$/.test(entry.include ?? '') &&
    entry.exclude === undefined &&
    posix.relative(entry.outDir ?? plan.outDir, outDir) === ''
  );
}

/** A project's list replaces the top-level one, and a bare `nest build` of the default project reads only the latter. */
function addEntry(
  workspace: Workspace,
  app: App,
  list: keyof Pick<CompilerOptions, 'assets' | 'includeLibraryAssets'>,
  entry: Asset,
  isSame: (other: Asset) => boolean,
): void {
  const { compilerOptions, projects } = workspace.json<App['config']>(app.configFile)!;
  const shared: readonly Asset[] = compilerOptions?.[list] ?? [];
  if (app.project !== undefined) {
    const own: readonly Asset[] | undefined = projects![app.project]!.compilerOptions?.[list];
    // The entries for the default project's events would mix this project's events with those.
    const inherited = shared.filter((other) =>
      list === 'assets' ? includeOf(other) !== INCLUDE : projects![other as string]?.type === 'library',
    );
    const path = ['projects', app.project, 'compilerOptions', list];
    if (!own)
      addToJson(workspace, app.configFile, path, inherited.some(isSame) ? inherited : [...inherited, entry]);
    else if (!own.some(isSame)) addToJson(workspace, app.configFile, path, [entry]);
  }
  if (app.isDefault && !shared.some(isSame))
    addToJson(workspace, app.configFile, ['compilerOptions', list], [entry]);
}
