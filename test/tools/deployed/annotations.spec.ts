import { ORDERS, shops, without } from './shop';

const shop = shops();

/** The lines that GitHub's runner would take for commands. */
const commandsIn = (output: string): string[] =>
  output.split(/\r\n?|\n/).filter((line) => line.trimStart().startsWith('::') || /##(vso)?\[/.test(line));

describe('check --github-annotations', () => {
  it('annotates a file by its path in the repository, wherever the command runs', async () => {
    const folder = shop({ '.git': '', 'apps/a,b: 5%/orders.graphql': without('total') });
    await folder.publisher();
    await folder.consumer(
      'billing',
      { document: '{ OrderPlaced { total } }' },
      { registry: { version: '100%0A' } },
    );
    const args = [
      'check',
      '--service',
      'orders',
      '--publishes',
      '.',
      '--github-annotations',
      '--deployed',
      ...folder.broker,
    ];
    const { stdout } = await folder.run(args, { cwd: 'apps/a,b: 5%' });
    expect(commandsIn(stdout)).toEqual([
      expect.stringMatching(
        /^::error file=apps\/a%2Cb%3A 5%25\/orders.graphql,line=4,col=6,title=eventbus check%3A Order.total%3Afield::Order.total was removed.%0A .*"100%250A"/,
      ),
    ]);
    const accepted = await folder.run([...args, '--accept', 'Order.total:field'], { cwd: 'apps/a,b: 5%' });
    expect(commandsIn(accepted.stdout)).toEqual([]);
  });

  it('keeps --json valid, and names no file outside the repository', async () => {
    const folder = shop({ 'repository/.git': '', 'bad.graphql': 'type Query { A: Nope }' });
    const args = ['check', '--schema', '../bad.graphql', '--github-annotations', '--json'];
    const { stdout, stderr } = await folder.run(args, { cwd: 'repository' });
    expect(JSON.parse(stdout).ok).toBe(false);
    expect(stderr).toMatch(/^::error title=eventbus check%3A sdl::Unknown type "Nope".*\n$/);
  });
});

it('lets no text of a record start a workflow command, in any output', async () => {
  const text = 'a\n::stop-commands::x\r ::error::y ##[error]z ##vso[task.complete]<script>';
  const folder = shop({ 'orders.graphql': without('total') });
  const described = await folder.publisher(
    'orders',
    `${JSON.stringify(text)} ${ORDERS}`.replace('OrderPlaced', `${JSON.stringify(text)} OrderPlaced`),
  );
  const billing = await folder.consumer('billing', {});
  const manifest = billing.bus.manifest();
  const subscriptions = manifest.subscriptions.map((each) => ({ ...each, name: text, handler: text }));
  folder.write({
    'prod/a.json': JSON.stringify({ ...manifest, service: text, version: text, subscriptions }),
    'prod/b.json': JSON.stringify(described.bus.manifest()),
  });
  const check = ['check', '--service', 'orders', '--publishes', 'orders.graphql'];
  for (const args of [
    check,
    [...check, '--json'],
    ['check', '--service', 'nobody-at-all', '--schema', 'orders.graphql'],
    ['catalog'],
    ['catalog', '--format', 'asyncapi'],
    ['catalog', '--service', 'nobody-at-all'],
    ['pull', '--out', 'out'],
    ['pull', '--out', 'out', '--json'],
  ]) {
    const { stdout, stderr } = await folder.run([...args, '--deployed', 'prod']);
    expect(stdout + stderr).toContain('stop-commands');
    expect(commandsIn(stdout + stderr)).toEqual([]);
  }
  const { stdout } = await folder.run([...check, '--json', '--deployed', 'prod']);
  expect(JSON.parse(stdout).changes[0].effects[0].service).toBe(text);
  const annotated = await folder.run([...check, '--github-annotations', '--deployed', 'prod']);
  expect(commandsIn(annotated.stdout)).toEqual([
    expect.stringMatching(/^::error file=orders.graphql,(?!.*##\[)/),
  ]);
});
