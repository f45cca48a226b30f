import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { buildSync, type BuildOptions } from 'esbuild';
import { GraphQLEventHandler, memory } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';

const startBus = busStarter();

function broker() {
  const base = memory();
  return { service: 'shop', transport: { ...base, features: { ...base.features, local: false } } };
}

describe('an app bundled by esbuild', () => {
  function run(options: BuildOptions): string[] {
    const { outputFiles } = buildSync({
      entryPoints: [`${__dirname}/bundled-app.ts`],
      bundle: true,
      platform: 'node',
      // The library stays outside, since esbuild writes no decorator metadata.
      packages: 'external',
      tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
      ...options,
      write: false,
    });
    const { stdout, stderr } = spawnSync(process.execPath, ['-r', './test/support/register.cjs', '-'], {
      cwd: resolve(__dirname, '../..'),
      input: outputFiles[0]!.text,
      encoding: 'utf8',
    });
    return `${stdout}${stderr}`.trim().split('\n');
  }

  it('logs one error that lists the subscriptions with minified names, and no other', () => {
    expect(run({ minify: true })).toEqual([
      expect.stringMatching(
        /^error: .* look minified.*: "shop\.[\w$]", "shop\.[\w$]"\. .*"name".*"keepNames"/,
      ),
      'closed',
    ]);
  });

  it('logs nothing with keepNames', () => {
    expect(run({ minify: true, keepNames: true })).toEqual(['closed']);
  });
});

describe('a subscription that is named after its class', () => {
  const generated = [
    '',
    'e',
    'Ze',
    '$t',
    'aBe',
    'default_1',
    'mail_default',
    '_class',
    'Mail$1',
    '_Mail',
    'mail_handler_Mail',
  ];

  it('is an error when a minifier, a bundler or a compiler has named the class', async () => {
    const { log } = await startBus(
      broker(),
      generated.map((name) => handlerOf(name, 'Ping')),
    );
    const listed = generated.slice(0, 10).map((name) => `"shop.${name}"`);
    expect(log.error).toEqual([
      `These subscriptions are named after classes that look minified, renamed or anonymous: ${listed.join(', ')} and 1 more. ` +
        'The next build may give such a name to another handler, with the events that wait under it. ' +
        'Give each handler the option "name", or have the bundler keep class names: "keepNames" in esbuild, "keep_classnames" in terser.',
    ]);
  });

  it('is an error with three letters that look like a word only if the class is minified', async () => {
    const Xte = new Function('return class Xte{handle(e){}}')();
    GraphQLEventHandler('Ping')(Xte);
    const { log } = await startBus(broker(), [Xte, handlerOf('Sms', 'Ping'), handlerOf('PDF', 'Ping')]);
    expect(log.error).toEqual([expect.stringContaining(': "shop.Xte". ')]);
  });

  it('is a warning when it is the name of another handler with a number', async () => {
    const names = ['Mail', 'Mail2', 'UploadToS3', 'Step1', 'Step2'];
    const { log } = await startBus(
      broker(),
      names.map((name) => handlerOf(name, 'Ping')),
    );
    expect([log.error, log.warn]).toEqual([[], [expect.stringContaining('had one name: "shop.Mail2". ')]]);
  });

  it.each([
    ['in memory', {}],
    ['in an instance that does not consume', { ...broker(), consume: false }],
    ['when the module gives it a queue', { ...broker(), handlers: { e: { queue: 'mail' } } }],
  ])('may be short %s', async (_, options) => {
    const { log } = await startBus(options, [handlerOf('e', 'Ping')]);
    expect([log.error, log.warn]).toEqual([[], []]);
  });
});
