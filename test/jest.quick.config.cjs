// `npm run test:quick`: the contract, the engine and the Nest module, in memory.
const base = require('../jest.config.cjs');

// Suites that also run on RabbitMQ or PostgreSQL leave that half out, even where the server is running.
process.env.TEST_WITHOUT_SERVERS = 'true';

const FOLDERS = ['contract', 'engine', 'nest'];

/** These take most of the processor time: they fill a heap, overflow the stack, bundle an app or try many random cases. */
const SLOW_FILES = [
  'contract/every-scalar',
  'contract/execute-parity',
  'contract/schema',
  'contract/unchanged',
  'engine/limits',
  'nest/unstable-names',
];

module.exports = {
  ...base,
  rootDir: '..',
  roots: FOLDERS.map((folder) => `<rootDir>/test/${folder}`),
  testPathIgnorePatterns: SLOW_FILES.map((file) => `/test/${file}\\.spec\\.ts$`),
};
