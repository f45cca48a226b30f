import { resolve } from 'node:path';
import { memory } from '../../../lib/transports/memory';
import { until } from '../../support/until';
import { workspaces } from './workspace';

const workspace = workspaces();
const SDL = 'type Query { Ping: P! } type P { n: Int! }';
const MEMORY = JSON.stringify(resolve(__dirname, '../../../lib/transports/memory/index.ts'));
const publish = ['publish', 'Ping', 'ping.json', '--schema', 'a.graphql'];
const files = { 'a.graphql': SDL, 'ping.json': '{"n":1}' };

describe('--transport', () => {
  it('publishes, tails and lists dead letters through the exported transport', async () => {
    const folder = workspace(files);
    const args = folder.transport(memory());
    const tail = folder.start(['tail', 'Ping', '--schema', 'a.graphql', '--json', '--limit', '1', ...args]);
    expect(await until(() => tail.output.stderr)).toBe('Listening for Ping. Ctrl-C ends it.\n');
    expect(await folder.run([...publish, ...args])).toMatchObject({ code: 0, stderr: '' });
    expect(JSON.parse((await tail.done).stdout).payload).toEqual({ n: 1 });
    expect((await folder.run(['dead', 'list', 'a.b', ...args])).stderr).toContain('No subscription "a.b"');
  });

  it('loads CommonJS and ES modules, and ends although they hold the process open', async () => {
    const required = `import { createRequire } from 'node:module';
      const { memory } = createRequire(import.meta.url)(${MEMORY});`;
    const modules = {
      'plain.cjs': `module.exports = require(${MEMORY}).memory(); setInterval(() => {}, 1000);`,
      'module.mjs': `${required} export default memory();`,
    };
    const folder = workspace({ ...files, ...modules });
    const results = await Promise.all(
      Object.keys(modules).map((name) => folder.spawn([...publish, '--transport', name]).done),
    );
    expect(results).toMatchObject(results.map(() => ({ code: 0, stdout: 'Published 1 Ping event.\n' })));
  });

  it.each([
    ['t.cjs', 'exports.transport = {}', 'The default export of t.cjs is not a transport. End the file with'],
    ['t.cjs', 'module.exports = () => ({})', 'It is a function. Export what it returns.'],
    ['t.cjs', 'throw new Error("no amqp://me:s3cret@host")', 'Cannot load t.cjs: no amqp://me:***@host'],
    ['t.cjs', 'module.exports = Promise.reject(new Error("later"))', 'Cannot load t.cjs: later'],
    ['other.cjs', '', 'There is no file "t.cjs". Correct the path after --transport.'],
  ])('names the fault of a module (%#)', async (name, text, message) => {
    const result = await workspace({ ...files, [name]: text }).run([...publish, '--transport', 't.cjs']);
    expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });

  it('refuses settings that the transport would ignore, and what it cannot do', async () => {
    const folder = workspace(files);
    const args = folder.transport({ ...memory(), features: {} });
    const errorOf = async (...line: string[]) => (await folder.run([...line, ...args])).stderr;
    expect(await errorOf(...publish, '--exchange', 'other')).toContain('Leave out --exchange.');
    expect(await errorOf(...publish, '--url', 'amqp://127.0.0.1:1')).toContain('Leave out the URL.');
    expect(await errorOf('tail', 'Ping')).toContain('cannot listen without taking events from consumers');
  });
});
