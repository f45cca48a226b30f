// Starts the longest spec files first, so that no worker is left to finish one alone. Jest does that by the times of
// its last run, but a fresh clone has none, and it then goes by size: the longest files are among the smallest.
const { relative, sep } = require('node:path');
const Sequencer = require('@jest/test-sequencer').default;

/** Starts of paths in test/, roughly from the longest files down. */
const LONG = [
  'transports/rabbitmq/private-node',
  'transports/kafka/conformance',
  'postgres/transactions/clients',
  'docs/tutorial',
  'postgres/pglite',
  'sample/signup',
  'docs/project-layout',
  'engine/limits',
  'transports/',
  'sample/',
  'postgres/',
  'compatibility/',
  'docs/',
  'requests/',
  'tools/',
];

function rankOf({ path, context }) {
  const name = relative(context.config.rootDir, path).replaceAll(sep, '/');
  const index = LONG.findIndex((start) => name.startsWith(`test/${start}`));
  return index === -1 ? LONG.length : index;
}

module.exports = class extends Sequencer {
  sort(tests) {
    const sorted = super.sort(tests);
    const isTimed = sorted.every(({ duration }) => duration !== undefined);
    return isTimed ? sorted : sorted.sort((a, b) => rankOf(a) - rankOf(b));
  }
};
