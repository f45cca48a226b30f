const { entryPoints, swcOptions } = require('./test/support/typescript.cjs');

module.exports = {
  roots: ['<rootDir>/test', '<rootDir>/sample', '<rootDir>/lib'],
  testRegex: '\\.spec\\.ts$',
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/package/'],
  transform: { '\\.ts$': ['@swc/jest', swcOptions] },
  runtime: require.resolve('./test/support/jest-runtime.cjs'),
  testSequencer: require.resolve('./test/support/jest-sequencer.cjs'),
  moduleNameMapper: Object.fromEntries(
    Object.entries(entryPoints).map(([name, file]) => [`^${name}$`, file]),
  ),
  // Most tests wait on a broker, so more workers than cores pay off.
  maxWorkers: 4,
  // On a busy machine a worker can need more than the default half second to end.
  workerGracefulExitTimeout: 5000,
  testTimeout: 60_000,
};
