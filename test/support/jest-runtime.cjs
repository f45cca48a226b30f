// Jest's runtime, with modules that are cheaper to load and to run. Each spec file still gets its own instance of each.
const { resolve, sep } = require('node:path');
const { setFlagsFromString } = require('node:v8');
const { Script, SourceTextModule } = require('node:vm');
const Runtime = require('jest-runtime').default;

// Optimized code dies with its sandbox, mostly before it has paid for itself, so only what is really hot gets it.
// Later versions of V8 do not know this flag.
if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=1500000');

/**
 * Reading a global in jest's sandbox is a call into Node, many times slower than reading a variable. So modules get
 * these as variables. Nothing here may be a global that tests replace, as fake timers do with Date.
 */
const BUILT_INS =
  'Array, ArrayBuffer, BigInt, Boolean, Error, Function, Infinity, JSON, Map, Math, NaN, Number, Object, Promise, Reflect, RegExp, Set, String, Symbol, TypeError, Uint8Array, WeakMap, WeakSet';

/** A script belongs to no sandbox, so a worker compiles each module once for all its spec files. */
const scripts = new Map();

function scriptOf(source, filename, parameters) {
  if (scripts.get(filename)?.source !== source) {
    const wrapped = `(function (${BUILT_INS}) { return function (${parameters}) {\n${source}\n}; })`;
    scripts.set(filename, { source, script: new Script(wrapped, { filename, lineOffset: -1 }) });
  }
  return scripts.get(filename).script;
}

const builtIns = new Script(`[${BUILT_INS}]`);

const NODE_MODULES = resolve(require.resolve('jest/package.json'), '../..') + sep;

/** The text of installed modules, which a worker reads once. */
const installed = new Map();

function reuseInstalled(fileCache) {
  const readFile = fileCache.readFile.bind(fileCache);
  fileCache.readFile = (filename) => {
    if (!filename.startsWith(NODE_MODULES)) return readFile(filename);
    if (!installed.has(filename)) installed.set(filename, readFile(filename));
    return installed.get(filename);
  };
}

module.exports = class extends Runtime {
  constructor(config, environment, ...rest) {
    super(config, environment, ...rest);
    reuseInstalled(this.fileCache);
    // V8's coverage needs jest's own wrapper, and so does import() under --experimental-vm-modules.
    if (this._coverageOptions.collectCoverage || SourceTextModule) return;
    const { executor } = this;
    const compile = executor.compile.bind(executor);
    let values;
    executor.compile = (source, filename) => {
      const context = environment.getVmContext();
      try {
        const script = scriptOf(source, filename, executor.injectedModuleParameters);
        return script.runInContext(context)(...(values ??= builtIns.runInContext(context)));
      } catch {
        // Jest explains a syntax error, and deals with a shebang and with a sandbox that has been torn down.
        return compile(source, filename);
      }
    };
  }
};
