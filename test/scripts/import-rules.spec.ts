import { resolve } from 'node:path';
import { Linter } from 'eslint';
import { parser } from 'typescript-eslint';

const root = resolve(__dirname, '../..');
const config: any = {
  files: ['**/*.ts'],
  languageOptions: { parser },
  plugins: { lib: require('../../scripts/import-rules.cjs') },
  rules: { 'lib/boundaries': 'error', 'lib/no-cycle': 'error' },
};
const lint = (file: string, code: string) =>
  new Linter({ cwd: root }).verify(code, config, `${root}/lib/${file}`).map(({ message }) => message);

describe('the linter', () => {
  it.each([
    ['nest/a.ts', "import { Engine } from '../engine/engine';", 'Import this from lib/engine,'],
    ['tools/a.ts', "export * from '../contract/problem';", 'Import this from lib/contract,'],
    ['tools/a.ts', "require('../engine/transport');", 'Import this from lib/engine,'],
    ['engine/a.ts', "import type { EventBus } from '../nest/event-bus';", 'only from the rows above it'],
    [
      'transports/kafka/a.ts',
      "import { Engine } from '../../engine';",
      'may import only lib/engine/transport',
    ],
    ['transports/kafka/a.ts', "import { memory } from '../memory';", 'may import only lib/engine/transport'],
    ['transports/new/a.ts', "import '../kit/subscription-set';", 'may import only lib/engine/transport'],
    [
      'util/suggest.ts',
      "import type { Rule } from './rules';",
      'util/suggest.ts > util/rules.ts > util/suggest.ts',
    ],
  ])('refuses in %s: %s', (file, code, message) =>
    expect(lint(file, code)).toEqual([expect.stringContaining(message)]),
  );

  it('lets a transport import the transport contract and the kit', () =>
    expect(lint('transports/new/a.ts', "import '../../engine/transport'; import '../kit';")).toEqual([]));
});
