// Holds today's types to those of the release. "What must not break" in CONTRIBUTING.md states the rules.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { releasedDeclarations, whyNoRelease } from '../support/release';
import { claimsOf, missingMembers, PRELUDE, type Claim } from './compare-declarations';
import { compile, type Compiled } from './compile';

const LIBRARY = 'nestjs-graphql-eventbus';
const ENTRIES = 'root core rabbitmq pubsub kafka postgres prometheus opentelemetry testing codegen'.split(
  ' ',
);

const obstacle = whyNoRelease();
if (obstacle && process.env.CI) throw new Error(`Cannot compare with the release: ${obstacle}.`);

(obstacle ? describe.skip : describe)(`today's declarations${obstacle ? ` (${obstacle})` : ''}`, () => {
  const claims: Record<string, Claim[]> = {};
  let compiled: Compiled;

  beforeAll(() => {
    const files = Object.fromEntries(
      ENTRIES.map((entry) => [`old-${entry}.d.ts`, releasedDeclarations(entry)]),
    );
    const release = compile(files);
    for (const entry of ENTRIES) {
      const current = entry === 'root' ? LIBRARY : `${LIBRARY}/${entry}`;
      const header = `import * as Old from './old-${entry}'; import * as New from '${current}'; ${PRELUDE}`;
      const own = release.exportsOf(`old-${entry}.d.ts`).flatMap((name) => claimsOf(release.checker, name));
      claims[entry] = [['the entry point exists', header], ...own];
      files[`claims-${entry}.ts`] = claims[entry].map(([, code]) => code).join('\n');
      files[`new-${entry}.ts`] = `export * from '${current}'; export { default } from '${current}';`;
    }
    const program = readFileSync(join(__dirname, 'released-program.ts'), 'utf8');
    files['on-sources.ts'] = program;
    files['on-release.ts'] = program.replace(
      new RegExp(`'${LIBRARY}(?:/(\\w+))?'`, 'g'),
      (_, entry = 'root') => `'./old-${entry}'`,
    );
    compiled = compile(files);
  }, 240_000);

  it.each(ENTRIES)('keep every export of %s, with all its members', (entry) => {
    const current = new Map(compiled.exportsOf(`new-${entry}.ts`).map((symbol) => [symbol.name, symbol]));
    const released = compiled.exportsOf(`old-${entry}.d.ts`);
    expect(released).not.toEqual([]);
    const missing = released.flatMap((symbol) => {
      const now = current.get(symbol.name);
      return now ? missingMembers(compiled.checker, symbol, now) : [symbol.name];
    });
    expect(missing).toEqual([]);
  });

  it.each(ENTRIES)('of %s accept what users wrote, and give what they read', (entry) => {
    const broken = compiled
      .errorsOf(`claims-${entry}.ts`)
      .map(({ line, message }) => `It no longer holds that ${claims[entry]![line - 1]![0]}: ${message}`);
    expect(broken).toEqual([]);
  });

  it('compile a program that compiles on the release', () => {
    expect(compiled.errorsOf('on-release.ts')).toEqual([]);
    expect(compiled.errorsOf('on-sources.ts')).toEqual([]);
  });
});

it('checks the options of rabbitmq() in an app without @golevelup/nestjs-rabbitmq', () => {
  const app = `
    import type { RabbitmqOptions } from '../../lib/transports/rabbitmq/options.interface';
    // @ts-expect-error
    import type {} from '@golevelup/nestjs-rabbitmq';
    ({ config: { connectionManagerOptions: { heartbeatIntervalInSeconds: 5 } } }) satisfies RabbitmqOptions;
    // @ts-expect-error
    ({ config: { connectionManagerOptions: { heartbeatIntervalInSeconds: '5' } } }) satisfies RabbitmqOptions;
    // @ts-expect-error
    ({ connection: 'amqp://localhost' }) satisfies RabbitmqOptions;`;
  expect(compile({ 'app.ts': app }, '@golevelup').errorsOf('app.ts')).toEqual([]);
});
