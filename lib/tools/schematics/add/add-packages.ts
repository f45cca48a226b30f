import { addToJson } from '../edit/add-to-json';
import type { Workspace } from '../workspace/workspace';

/** The required peers that a Nest app may lack. graphql 16 runs on every supported Node, and with @nestjs/graphql. */
const PEERS = { graphql: '^16.8.0', 'reflect-metadata': '^0.2.2', rxjs: '^7.8.1' };

const CLI = '@graphql-codegen/cli';
const PLUGINS = ['@graphql-codegen/typescript', '@graphql-codegen/typescript-operations'];

/** Majors that were released together. The first does not accept graphql 17. Later plugins need Node 22. */
const CODEGEN = [
  { cli: 6, plugins: 5 },
  { cli: 7, plugins: 6 },
] as const;

function addPackage(workspace: Workspace, section: string, name: string, range: string): void {
  if (workspace.rangeOf(name) === undefined) addToJson(workspace, 'package.json', [section, name], range);
}

/** npm may have installed a peer by itself, but in its newest major, and other package managers do not. */
export function addPeers(workspace: Workspace): void {
  for (const [name, range] of Object.entries(PEERS)) {
    addPackage(workspace, 'dependencies', name, range);
    const { dependencies, devDependencies } = workspace.manifest;
    if (dependencies?.[name] === undefined && devDependencies?.[name] !== undefined)
      workspace.byHand(`in package.json, move ${name} to "dependencies": the bus needs it in production.`);
  }
}

export function addTestingPackage(workspace: Workspace): void {
  const range = workspace.rangeOf('@nestjs/core');
  const major = workspace.majorOf('@nestjs/core');
  if (range && major)
    addPackage(
      workspace,
      'devDependencies',
      '@nestjs/testing',
      /^[\^~]?\d/.test(range) ? range : `^${major}.0.0`,
    );
}

/** Follows the parts of graphql-codegen that the app has, and never changes one of them. */
export function addCodegenPackages(workspace: Workspace): void {
  const [older, newer] = CODEGEN;
  const cli = workspace.majorOf(CLI);
  const plugins = PLUGINS.map((name) => workspace.majorOf(name));
  const isNewer =
    (workspace.majorOf('graphql') ?? 0) >= 17 ||
    (cli ?? 0) >= newer.cli ||
    plugins.some((major = 0) => major >= newer.plugins);
  const majors = isNewer ? newer : older;
  const pluginMajor = plugins.find((major = 0) => major >= older.plugins) ?? majors.plugins;

  addPackage(workspace, 'devDependencies', CLI, `^${majors.cli}.0.0`);
  for (const [index, name] of PLUGINS.entries()) {
    addPackage(workspace, 'devDependencies', name, `^${pluginMajor}.0.0`);
    if ((plugins[index] ?? Infinity) < older.plugins)
      workspace.byHand(
        `update ${name} to version ${older.plugins} or later, which the bus's codegen plugin needs.`,
      );
  }
}
