// `npm run test:quick`: the contract, the engine and the Nest module, with the features that are built on them.
const base = require('../jest.config.cjs');

// Suites that also run on RabbitMQ or PostgreSQL leave that half out, even where the server is running.
process.env.TEST_WITHOUT_SERVERS = 'true';

const folders = ['contract', 'engine', 'nest', 'core', 'requests', 'streams', 'testing', 'transports/memory'];

module.exports = { ...base, rootDir: '..', roots: folders.map((folder) => `<rootDir>/test/${folder}`) };
