// ESLint rules for the imports within lib/. Unlike those of eslint-plugin-import, they count type imports too.
const { existsSync, readFileSync } = require('node:fs');
const { dirname, relative, resolve, sep } = require('node:path');
const ts = require('typescript');

const LIB = resolve(__dirname, '../lib');

/** A folder of lib/ imports only from the rows above its own. */
const ROWS = [
  ['util'],
  ['contract'],
  ['engine'],
  ['transports', 'requests', 'streams', 'registry'],
  ['status'],
  ['plugins', 'postgres', 'core'],
  ['nest'],
  ['testing', 'tools'],
];

/** From outside, these folders are imported through these files alone. The innermost come first. */
const ENTRY_FILES = {
  'engine/transport': ['index.ts'],
  'transports/kit': ['index.ts'],
  'transports/memory': ['index.ts'],
  'transports/rabbitmq': ['index.ts', 'internal.ts'],
  'transports/kafka': ['index.ts'],
  'transports/pubsub': ['index.ts'],
  util: ['index.ts'],
  contract: ['index.ts'],
  engine: ['index.ts', 'public.ts'],
  streams: ['index.ts'],
  status: ['index.ts'],
};

const TRANSPORT_CONTRACT = 'engine/transport/index.ts';
const TRANSPORT_KIT = 'transports/kit/index.ts';

const isIn = (file, folder) => file.startsWith(`${folder}/`);
const rowOf = (file) => ROWS.findIndex((row) => row.some((folder) => isIn(file, folder)));
const inLib = (path) => relative(LIB, path).split(sep).join('/');

/** The file of lib/ that an import names, if it names one. */
function targetOf(file, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const base = resolve(LIB, dirname(file), specifier);
  const found = [`${base}.ts`, `${base}/index.ts`].find(existsSync);
  return found && inLib(found);
}

function boundaryProblem(file, target) {
  const [folder, subfolder] = file.split('/');
  if (folder === 'transports' && !isIn(target, `transports/${subfolder}`)) {
    const allowed = [TRANSPORT_CONTRACT, subfolder === 'kit' ? 'util/index.ts' : TRANSPORT_KIT];
    return allowed.includes(target)
      ? undefined
      : `From outside its own folder, this file may import only lib/${allowed.join(' and lib/')}.`;
  }
  if (!isIn(target, folder) && rowOf(file) >= 0 && (rowOf(target) < 0 || rowOf(target) >= rowOf(file)))
    return `lib/${folder} may import only from the rows above it; see docs/architecture.md.`;
  for (const [guarded, entryFiles] of Object.entries(ENTRY_FILES)) {
    if (
      isIn(target, guarded) &&
      !isIn(file, guarded) &&
      !entryFiles.some((entry) => target === `${guarded}/${entry}`)
    )
      return `Import this from lib/${guarded}, and export it from that folder's index.ts if it is not there yet.`;
  }
  return undefined;
}

const importsByFile = new Map();

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(readFileSync(resolve(LIB, file), 'utf8'), true, true);
    importsByFile.set(
      file,
      importedFiles.flatMap(({ fileName }) => targetOf(file, fileName) ?? []),
    );
  }
  return importsByFile.get(file);
}

/** The chain of imports that leads from one file to another, if there is one. */
function chainBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const chain = chainBetween(next, to, seen);
    if (chain) return [from, ...chain];
  }
  return undefined;
}

function cycleProblem(file, target) {
  const chain = chainBetween(target, file);
  return (
    chain &&
    `This import closes a cycle: ${[file, ...chain].join(' > ')}. Move what both need to a file of its own.`
  );
}

/** A rule that asks `problemOf` about every import, export and `require` of another file of lib/. */
function ruleFor(problemOf) {
  return {
    meta: { type: 'problem', schema: [] },
    create(context) {
      const file = inLib(context.filename);
      const check = (node) => {
        const target = typeof node?.value === 'string' && targetOf(file, node.value);
        const message = target && problemOf(file, target);
        if (message) context.report({ node, message });
      };
      return {
        'ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression, TSImportType': (
          node,
        ) => check(node.source),
        'CallExpression[callee.name="require"]': (node) => check(node.arguments[0]),
      };
    },
  };
}

module.exports = { rules: { boundaries: ruleFor(boundaryProblem), 'no-cycle': ruleFor(cycleProblem) } };
