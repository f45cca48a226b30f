// These tests install from the registry and take minutes, so `npm test` leaves them to `npm run test:package`.
const base = require('../../jest.config.cjs');

module.exports = {
  ...base,
  rootDir: '../..',
  roots: [__dirname],
  testPathIgnorePatterns: [],
  globalSetup: `${__dirname}/global-setup.ts`,
  testTimeout: 600_000,
};
