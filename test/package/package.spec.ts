import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { buildConsumer, run, type Setup } from './consumer-project';
import { relativeLinksIn } from './relative-links-in';
import { FETCHED_NODES, nodeBinary, root, scratchFolder, tarball } from './shared-files';

const scratch = scratchFolder('apps');

const EXPECTED = {
  steps: ['booted', 'run 0', 'run 1', 'destroyed while down'],
  events: ['created at 5000', 'moved 3 true'],
  refused: [true, true],
  later: '1970-01-02T00:00:00.000Z',
  loaded: ['Outbox', 'transportConformance'],
};

const mainJob = async (folder: string, node = process.execPath, ...args: string[]) =>
  JSON.parse(await run(folder, node, 'main.js', ...args));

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

describe('the packed tarball', () => {
  describe.each<Setup>([
    { type: 'commonjs', nest: 11, graphql: 16 },
    { type: 'module', nest: 12, graphql: 16, amqplib: '0.8.0' },
    { type: 'commonjs', nest: 12, graphql: 17 },
    { type: 'module', nest: 12, graphql: 17 },
  ])('in a $type app on Nest $nest and graphql $graphql', (setup) => {
    const folder = join(scratch, Object.values(setup).join('-'));
    // graphql 17 asks for Node 22.
    const node = () => (setup.graphql === 17 ? nodeBinary(22) : process.execPath);
    beforeAll(() => buildConsumer(folder, tarball(), setup));

    it('does the main job, on each version of Node', async () => {
      for (const each of new Set([node(), ...FETCHED_NODES.map(nodeBinary)]))
        expect(await mainJob(folder, each)).toEqual(EXPECTED);
    });

    it('has the command', async () => {
      expect(
        await run(folder, node(), 'node_modules/.bin/eventbus', 'merge', '--schema', 'events.graphql'),
      ).toContain('type UserMoved');
    });

    it('writes a catalog with its browser script', async () => {
      expect(
        await run(folder, node(), 'node_modules/.bin/eventbus', 'catalog', '--schema', 'events.graphql'),
      ).toContain('addEventListener("hashchange"');
    });

    describeRabbitmq('with a broker', () => {
      const scope = rabbitmqScope();
      afterAll(scope.clean);

      it('does the main job', async () => {
        const name = scope.exchange;
        scope.track(`${name}.Welcome`, `${name}.cqrs.UserMoved`, `${name}.requests.${name}`);
        expect(await mainJob(folder, node(), scope.url, name)).toEqual(EXPECTED);
      });
    });
  });

  describe('without its optional peers', () => {
    const folder = join(scratch, 'commonjs-11-16');

    it.each([
      ['pubsub', 'pubsub({})', '@google-cloud/pubsub'],
      ['prometheus', 'prometheusPlugin()', 'prom-client'],
      ['opentelemetry', 'openTelemetryPlugin()', '@opentelemetry/api'],
    ])('/%s names the package to install', async (entry, call, peer) => {
      expect(existsSync(`${folder}/node_modules/${peer}`)).toBe(false);
      await expect(
        run(folder, process.execPath, '-e', `require('nestjs-graphql-eventbus/${entry}').${call}`),
      ).rejects.toThrow(`npm install ${peer}`);
    });

    it('has declarations that compile by themselves', async () => {
      const entries = ['', '/core', '/rabbitmq', '/kafka', '/postgres', '/testing', '/codegen'];
      writeFileSync(
        `${folder}/all.ts`,
        entries.map((entry) => `import 'nestjs-graphql-eventbus${entry}';`).join('\n'),
      );
      const printed = await run(
        folder,
        'npx',
        'tsc',
        '--noEmit',
        '--strict',
        '--module',
        'nodenext',
        'all.ts',
      ).catch(({ message }) => message);
      expect(
        printed
          .split('\n')
          .filter((line: string) => /^(all\.ts|node_modules\/nestjs-graphql-eventbus)/.test(line)),
      ).toEqual([]);
    });
  });
});

describe('an install from a git URL', () => {
  it('builds the package, which does the main job', async () => {
    const repository = join(scratch, 'repository');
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

    const folder = join(scratch, 'from-git');
    await buildConsumer(folder, `git+file://${repository}`, { type: 'commonjs', nest: 11, graphql: 16 });
    expect(await mainJob(folder)).toEqual(EXPECTED);
  });
});
