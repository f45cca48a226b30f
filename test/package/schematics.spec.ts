import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { until } from '../support/until';
import { runWith } from './consumer-project';
import { nodeBinary, root, scratchFolder, tarball } from './shared-files';

const LIBRARY = 'nestjs-graphql-eventbus';

/** Linters and the like, which cost time to install and play no part here. */
const UNUSED = /lint|globals|prettier|supertest|mau|coverage|source-map/;

interface Setup {
  nest: number;
  type: 'commonjs' | 'module';
  /** The second app of a monorepo. */
  project?: string;
}

// Each app costs a minute of CPU, mostly to install, so the others run only with ALL_PACKAGE_TESTS=1.
const BY_DEFAULT: Setup[] = [{ nest: 12, type: 'module', project: 'mailer' }];
// `nest new` of version 11 makes no ES modules.
const OTHERS: Setup[] = [
  { nest: 11, type: 'commonjs' },
  { nest: 11, type: 'commonjs', project: 'mailer' },
  { nest: 12, type: 'module' },
  { nest: 12, type: 'commonjs' },
  { nest: 12, type: 'commonjs', project: 'mailer' },
];

describe.each(process.env.ALL_PACKAGE_TESTS ? [...BY_DEFAULT, ...OTHERS] : BY_DEFAULT)(
  'the Nest CLI, in an app of %j',
  (setup) => {
    const { nest: major, type, project } = setup;
    const folder = scratchFolder('schematics');
    const node = major === 11 ? process.execPath : nodeBinary(24);
    const variables = {
      PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
      NODE_ENV: 'development',
      NO_COLOR: '1',
      npm_config_audit: 'false',
      npm_config_prefer_offline: 'true',
    };
    const run = (command: string, ...args: string[]) => runWith(variables, folder, command, ...args);
    const nest = (...args: string[]) => run('node_modules/.bin/nest', ...args);
    const read = (path: string) => readFileSync(join(folder, path), 'utf8');
    const inProject = project ? ['--project', project] : [];
    const base = project ? `apps/${project}/` : '';

    beforeAll(async () => {
      await run('npm', 'install', '--prefix', '.', '--no-save', `@nestjs/cli@${major}`);
      const kind = major === 11 ? [] : [`--type=${type === 'module' ? 'esm' : 'cjs'}`];
      await run(
        'node_modules/.bin/schematics',
        '@nestjs/schematics:application',
        '--name=shop',
        '--directory=.',
        ...kind,
      );
      const manifest = JSON.parse(read('package.json'));
      for (const name of Object.keys(manifest.devDependencies))
        if (UNUSED.test(name)) delete manifest.devDependencies[name];
      writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, undefined, 2));
      if (project) await nest('g', 'app', project);
      await run('npm', 'install');
    });

    it('sets the bus up, generates a handler, and passes the tests of both', async () => {
      copyFileSync(tarball(), join(folder, 'library.tgz'));
      expect(await nest('add', `${LIBRARY}@file:library.tgz`, ...inProject)).toContain('Generated the types');
      await nest('g', '-c', LIBRARY, 'handler', 'send-invoice', '--type', 'UserCreated', ...inProject);
      expect(read(`${base}src/events.generated.ts`)).toContain('export type SendInvoiceEvent');

      await run(
        'npm',
        'test',
        '--',
        'handler',
        '--outputFile=results.json',
        ...(type === 'module' ? ['--reporter=json'] : ['--json', '-i']),
      );
      expect(JSON.parse(read('results.json'))).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
    });

    it('builds an app that starts away from its sources', async () => {
      await nest('build', ...(project ? [project] : []));
      const image = scratchFolder('image');
      cpSync(join(folder, 'dist'), join(image, 'dist'), { recursive: true });
      cpSync(join(folder, 'package.json'), join(image, 'package.json'));
      symlinkSync(join(folder, 'node_modules'), join(image, 'node_modules'));

      const app = spawn(node, [`dist/${base}main.js`], { cwd: image, env: { PORT: '0', port: '0' } });
      const closed = once(app, 'close');
      let output = '';
      for (const stream of [app.stdout, app.stderr]) stream.on('data', (chunk) => (output += chunk));
      try {
        await until(() => output.includes('successfully started') || app.exitCode !== null);
        expect(output).toContain('successfully started');
      } finally {
        app.kill();
        await closed;
      }
    });
  },
);

describe('a global Nest CLI 11, in an app that can reach neither the devkit nor TypeScript', () => {
  const folder = scratchFolder('global-cli');
  const nest = (...args: string[]) =>
    runWith({}, folder, process.execPath, require.resolve('@nestjs/cli/bin/nest.js'), ...args);
  const read = (path: string) => readFileSync(join(folder, path), 'utf8');

  beforeAll(async () => {
    await nest('new', 'shop', '--directory', '.', '--skip-install', '--skip-git', '--package-manager', 'npm');
    const library = join(folder, 'node_modules', LIBRARY);
    mkdirSync(library, { recursive: true });
    await runWith({}, library, 'tar', '-xzf', tarball(), '--strip-components=1');
  });

  it('writes nothing in a dry run', async () => {
    expect(await nest('add', LIBRARY, '--skip-install', '--dry-run')).toContain('src/eventbus.ts');
    expect(existsSync(join(folder, 'src/eventbus.ts'))).toBe(false);
  });

  it('sets the bus up before any peer is installed, and then generates a handler', async () => {
    await nest('add', LIBRARY, '--skip-install', '--service', 'billing');
    expect(read('src/eventbus.ts')).toContain("service: 'billing'");

    for (const name of ['graphql', 'graphql-scalars', 'tinyglobby'])
      symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
    await nest('g', '-c', LIBRARY, 'handler', 'UserCreated', '--flat', '--no-spec');
    expect(read('src/app.module.ts')).toContain(
      "import { UserCreatedHandler } from './user-created.handler';",
    );
    expect(existsSync(join(folder, 'src/user-created.handler.spec.ts'))).toBe(false);
  });
});
