import js from '@eslint/js';
import tseslint from 'typescript-eslint';
import importRules from './scripts/import-rules.cjs';

const brokerClients = {
  group: ['amqplib', 'amqplib/*', '@golevelup/*', '@google-cloud/*', 'kafkajs', 'pg'],
  message: 'Only transports load clients.',
};
const nest = { group: ['@nestjs/*'], message: 'This part loads no Nest.' };

const nodeGlobals = [
  'require',
  'module',
  'exports',
  '__dirname',
  'process',
  'console',
  'Buffer',
  'URL',
  'performance',
  'setImmediate',
];

export default tseslint.config(
  { ignores: ['**/dist', '**/build', 'coverage', '.cache'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['lib/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      // Optional peers and large libraries are loaded on first use.
      '@typescript-eslint/no-require-imports': 'off',
      'no-eval': 'error',
      'no-new-func': 'error',
    },
  },
  {
    files: ['lib/**/*.ts'],
    plugins: { lib: importRules },
    rules: { 'lib/boundaries': 'error', 'lib/no-cycle': 'error' },
  },
  {
    files: ['lib/{nest,plugins,testing,tools}/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [brokerClients] }] },
  },
  {
    files: ['lib/{util,contract,engine,streams,requests,postgres,core}/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [brokerClients, nest] }] },
  },
  // Each case takes its types from the list that holds it.
  {
    files: ['lib/testing/conformance/*-cases.ts'],
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'off' },
  },
  {
    files: ['bench/**/*.ts'],
    languageOptions: { parserOptions: { project: './tsconfig.json' } },
    rules: {
      '@typescript-eslint/no-floating-promises': 'error',
      // Each contestant loads its own libraries when it starts.
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
  {
    files: ['test/**', '**/*.spec.ts', '**/*.cjs'],
    rules: { '@typescript-eslint/no-explicit-any': 'off', '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['**/*.cjs', '**/*.mjs'],
    languageOptions: { globals: Object.fromEntries(nodeGlobals.map((name) => [name, 'readonly'])) },
  },
);
