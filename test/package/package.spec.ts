import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { describePubsub, pubsubEmulator } from '../support/pubsub-emulator';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { generate } from '../tools/codegen/generate';
import { buildApp, installByReadme, run, runWith, tsc, type ModuleType } from './consumer-project';
import { relativeLinksIn } from './relative-links-in';
import { FETCHED_NODES, nodeBinary, root, scratchFolder, tarball } from './shared-files';
import { describeThreeRepositories } from './three-repositories';

const NODE_22 = nodeBinary(22);
const NEWER_NODES = FETCHED_NODES.map(nodeBinary);
const EVERY_NODE = [process.execPath, ...NEWER_NODES];

const EXPECTED = {
  steps: ['booted', 'run 0', 'run 1', 'destroyed while down'],
  events: ['created at 5000', 'moved 3 true'],
  refused: [true, true],
  later: '1970-01-02T00:00:00.000Z',
  loaded: ['Outbox', 'transportConformance'],
};

const MOVED = 'moved 1 on retry 1\n';

const nest = (version: string, ...more: string[]) =>
  Object.fromEntries(['common', 'core', ...more].map((name) => [`@nestjs/${name}`, version]));

const versionIn = (folder: string, name: string): string =>
  JSON.parse(readFileSync(join(folder, 'node_modules', name, 'package.json'), 'utf8')).version;

/** The places of a package in an install. */
const copiesIn = (folder: string, name: string): string[] =>
  Object.keys(JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8')).packages).filter((path) =>
    path.endsWith(`node_modules/${name}`),
  );

const evaluate = (folder: string, code: string, node = process.execPath) => run(folder, node, '-e', code);

const command = (folder: string, node: string, ...args: string[]) =>
  run(folder, node, 'node_modules/.bin/eventbus', ...args);

const mainJob = async (app: string, node: string, ...args: string[]) =>
  JSON.parse(await run(app, node, 'main.js', ...args));

/** The tests that every install with @nestjs/cqrs has to pass. The first of `nodes` runs those that need only one. */
function itServesACqrsApp(folder: string, type: ModuleType, nodes: readonly string[]): void {
  describe(`as ${type}`, () => {
    const app = join(folder, type);

    it('does the main job, on each version of Node', async () => {
      for (const node of nodes) expect(await mainJob(app, node)).toEqual(EXPECTED);
    });

    describeRabbitmq('with a broker', () => {
      const scope = rabbitmqScope();
      afterAll(scope.clean);

      it('does the main job', async () => {
        const name = scope.exchange;
        scope.track(`${name}.Welcome`, `${name}.cqrs.UserMoved`, `${name}.requests.${name}`);
        expect(await mainJob(app, nodes[0]!, scope.url, name)).toEqual(EXPECTED);
      });
    });
  });
}

function itSharesPeersAndHasTheCommand(folder: string, node: string): void {
  const schema = ['--schema', join(__dirname, 'app/events.graphql')];

  it.each(['@nestjs/cqrs', '@nestjs/core', 'graphql'])("shares the app's one copy of %s", (name) => {
    expect(copiesIn(folder, name)).toEqual([`node_modules/${name}`]);
  });

  it('has the command', async () => {
    expect(await command(folder, node, 'merge', ...schema)).toContain('type UserMoved');
  });

  it('writes a catalog with its browser script', async () => {
    expect(await command(folder, node, 'catalog', ...schema)).toContain('addEventListener("hashchange"');
  });
}

describe('the Markdown files in the tarball', () => {
  // To fix a failure, add the file to `files` in package.json, or write its path as code instead of as a link.
  it('link only to files that are in the tarball too', async () => {
    const folder = scratchFolder('unpacked');
    await run(folder, 'tar', '-xzf', tarball(), '--strip-components=1');
    const shipped = new Set(readdirSync(folder, { recursive: true, encoding: 'utf8' }));
    const links = [...shipped]
      .filter((file) => file.endsWith('.md'))
      .flatMap((page) =>
        relativeLinksIn(readFileSync(join(folder, page), 'utf8')).map((link) => ({ page, link })),
      );

    expect(links).toContainEqual({ page: 'README.md', link: 'CONTRIBUTING.md' });
    const broken = links.filter(
      ({ page, link }) => !shipped.has(relative(folder, resolve(folder, dirname(page), link))),
    );
    expect(broken).toEqual([]);
  });
});

describe("the README's install line", () => {
  describe('in an app that pins the oldest Nest 11, and has no optional peer and no graphql', () => {
    const folder = scratchFolder('oldest');
    beforeAll(async () => {
      const dependencies = { ...nest('11.0.0'), 'reflect-metadata': '0.1.13', rxjs: '7.8.1' };
      await installByReadme(folder, { dependencies });
      await buildApp(folder, 'commonjs', 'without-cqrs.ts');
    });

    it('publishes and handles events, on each version of Node', async () => {
      expect(copiesIn(folder, '@nestjs/cqrs')).toEqual([]);
      for (const node of EVERY_NODE)
        expect(await run(join(folder, 'commonjs'), node, 'without-cqrs.js')).toBe(MOVED);
    });

    it.each([
      ['pubsub', 'pubsub({})', '@google-cloud/pubsub'],
      ['prometheus', 'prometheusPlugin()', 'prom-client'],
      ['opentelemetry', 'openTelemetryPlugin()', '@opentelemetry/api'],
    ])('/%s names the package to install', async (entry, call, peer) => {
      expect(copiesIn(folder, peer)).toEqual([]);
      await expect(evaluate(folder, `require('nestjs-graphql-eventbus/${entry}').${call}`)).rejects.toThrow(
        `npm install ${peer}`,
      );
    });

    it("loads /console without an HTTP platform, and keeps the page's script in a bundle of webpack", async () => {
      const name = "console.log(require('nestjs-graphql-eventbus/console').EventbusConsoleModule.name)";
      expect(await evaluate(folder, name)).toBe('EventbusConsoleModule\n');

      const entry = join(
        folder,
        'node_modules/nestjs-graphql-eventbus/dist/tools/console/page/console-page.js',
      );
      const output = { path: scratchFolder('bundle'), filename: 'page.js', library: { type: 'commonjs2' } };
      const config = JSON.stringify({ entry, output, target: 'node', mode: 'none' });
      const report =
        "(error, stats) => process.stdout.write(String(error ?? stats.toString('errors-warnings')))";
      expect(await evaluate(root, `require('webpack')(${config}, ${report})`)).toBe(
        'webpack compiled successfully',
      );
      const page = await evaluate(output.path, "console.log(require('./page.js').consolePage().html)");
      expect(page).toContain('addEventListener("hashchange"');
    });

    it('has declarations that compile by themselves', async () => {
      const entries = ['', '/core', '/rabbitmq', '/kafka', '/postgres', '/console', '/testing', '/codegen'];
      const imports = entries.map((entry) => `import 'nestjs-graphql-eventbus${entry}';`);
      writeFileSync(join(folder, 'all.ts'), imports.join('\n'));
      const printed: string = await tsc(folder, '--noEmit', 'all.ts').catch(({ message }) => message);
      const ours = /^(all\.ts|node_modules\/nestjs-graphql-eventbus)/;
      expect(printed.split('\n').filter((line) => ours.test(line))).toEqual([]);
    });
  });

  describe('in a Nest 12 app on Node 24, without graphql and with majors of the optional peers that are not out yet', () => {
    const folder = scratchFolder('future');
    const node = nodeBinary(24);
    beforeAll(async () => {
      const dependencies = nest('12');
      const { peerDependenciesMeta } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
      // Nest's own packages move with its major.
      for (const name of Object.keys(peerDependenciesMeta).filter((peer) => !peer.startsWith('@nestjs/'))) {
        const standIn = join(folder, 'stand-ins', name);
        mkdirSync(standIn, { recursive: true });
        writeFileSync(join(standIn, 'package.json'), JSON.stringify({ name, version: '99.0.0' }));
        writeFileSync(join(standIn, 'index.js'), '');
        dependencies[name] = `file:stand-ins/${name}`;
      }
      await installByReadme(folder, { dependencies, node });
      await buildApp(folder, 'module', 'without-cqrs.ts');
    });

    it('publishes and handles events', async () => {
      expect(copiesIn(folder, '@nestjs/cqrs')).toEqual([]);
      expect(await run(join(folder, 'module'), node, 'without-cqrs.js')).toBe(MOVED);
    });

    it('refuses such a major only when its part is used, and says what to do', async () => {
      await expect(
        evaluate(folder, "require('nestjs-graphql-eventbus/pubsub').pubsub()", node),
      ).rejects.toThrow(
        'pubsub() needs @google-cloud/pubsub ^5.0.0 or ^6.0.0, but 99.0.0 is installed. ' +
          'Update nestjs-graphql-eventbus, or go back to a supported version: npm install @google-cloud/pubsub@6',
      );
    });
  });

  describe('in a Nest 11 app with @nestjs/cqrs and the newest majors of the optional peers', () => {
    const folder = scratchFolder('newest');
    const NEWEST = {
      '@google-cloud/pubsub': '6',
      '@graphql-codegen/cli': '8',
      '@graphql-codegen/typescript': '7',
      '@graphql-codegen/typescript-operations': '7',
      'graphql-config': '6',
    };
    beforeAll(async () => {
      const dependencies = { ...nest('11', 'cqrs'), graphql: '16', ...NEWEST };
      await installByReadme(folder, { dependencies, node: NODE_22 });
      await buildApp(folder, 'commonjs', 'main.ts', 'without-cqrs.ts');
    });

    itServesACqrsApp(folder, 'commonjs', EVERY_NODE);
    itSharesPeersAndHasTheCommand(folder, process.execPath);

    it.each(Object.entries(NEWEST))('leaves %s at %s', (name, major) => {
      expect(versionIn(folder, name).split('.')[0]).toBe(major);
    });

    it('finds and reads a config with graphql-config', async () => {
      writeFileSync(join(folder, 'graphql.config.yml'), 'projects: { app: { schema: commonjs/*.graphql } }');
      expect(await command(folder, NODE_22, 'merge')).toContain('type UserMoved');
    });

    it("generates the same types as this checkout's older codegen, whose types other tests compile", async () => {
      const project = join(folder, 'codegen');
      cpSync(join(__dirname, '../tools/codegen/project'), project, { recursive: true });
      await runWith({ NODE_ENV: undefined }, project, NODE_22, '../node_modules/.bin/graphql-codegen');

      const read = (file: string) => readFileSync(join(project, file), 'utf8');
      const queries = read('mailer/consumer.graphql') + read('mailer/fragments.graphql');
      expect(read('mailer/events.generated.ts')).toBe(
        await generate(read('merged.graphql'), queries, { service: 'mailer' }),
      );
    });

    describeThreeRepositories(folder, NODE_22);

    describePubsub('on the emulator', () => {
      const emulator = pubsubEmulator();

      it('publishes, retries and handles an event with @google-cloud/pubsub', async () => {
        const { projectId, env } = await emulator();
        const app = join(folder, 'commonjs');
        expect(await runWith(env, app, NODE_22, 'without-cqrs.js', projectId)).toBe(MOVED);
      });
    });
  });

  describe('in a Nest 12 app with @nestjs/cqrs, an old amqplib and no graphql', () => {
    const folder = scratchFolder('old-amqplib');
    beforeAll(async () => {
      await installByReadme(folder, { dependencies: { ...nest('12', 'cqrs'), amqplib: '0.8.0' } });
      await buildApp(folder, 'module', 'main.ts');
    });

    itServesACqrsApp(folder, 'module', EVERY_NODE);
    itSharesPeersAndHasTheCommand(folder, process.execPath);
  });

  // graphql 17 asks for Node 22.
  describe('in a Nest 12 app with @nestjs/cqrs and graphql 17', () => {
    const folder = scratchFolder('graphql-17');
    const types = ['commonjs', 'module'] as const;
    beforeAll(async () => {
      await installByReadme(folder, {
        dependencies: { ...nest('12', 'cqrs'), graphql: '17' },
        node: NODE_22,
      });
      for (const type of types) await buildApp(folder, type, 'main.ts');
    });

    it('leaves graphql at 17', () => {
      expect(versionIn(folder, 'graphql')).toMatch(/^17\./);
    });

    for (const type of types) itServesACqrsApp(folder, type, NEWER_NODES);
    itSharesPeersAndHasTheCommand(folder, NODE_22);
  });
});

// It installs every devDependency, which takes minutes of CPU, so it runs only with ALL_PACKAGE_TESTS=1.
(process.env.ALL_PACKAGE_TESTS ? describe : describe.skip)('an install from a git URL', () => {
  it('builds the package, which does the main job', async () => {
    const repository = scratchFolder('repository');
    const files = await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
    for (const file of files.split('\0').filter((name) => name && existsSync(join(root, name))))
      cpSync(join(root, file), join(repository, file));
    await run(repository, 'git', 'init');
    await run(repository, 'git', 'add', '.');
    await run(
      repository,
      'git',
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      'commit',
      '-qm',
      'Copy',
    );

    const folder = scratchFolder('from-git');
    await installByReadme(folder, { dependencies: nest('11', 'cqrs') }, `git+file://${repository}`);
    await buildApp(folder, 'commonjs', 'main.ts');
    expect(await mainJob(join(folder, 'commonjs'), process.execPath)).toEqual(EXPECTED);
  });
});
