import { until } from '../../support/until';
import { connect, logIn, runBoard, urlOf } from './board-app';

jest.setTimeout(240_000);

describe('the board sample with no set-up', () => {
  it('serves its page on loopback, takes an edit, and stops on SIGTERM', async () => {
    const run = runBoard();
    try {
      const url = await urlOf(run);
      const page = await fetch(url);
      expect(page.headers.get('content-security-policy')).toContain("default-src 'self'");
      expect(await page.text()).toContain('Demo login');

      const editor = connect(url, await logIn(url, 'editor'));
      const [{ id: boardId }] = await editor.load('boards', { roomId: 'website' });
      const { nodes } = await editor.load('skeleton', { boardId });
      await editor.act('create-node', { boardId, parentId: nodes[1].id, type: 'CARD', text: 'New' });
      expect((await until(() => editor.bodies('activity')[0])).text).toBe('Editor added the card “New”');

      run.child.kill('SIGTERM');
      expect(await run.exited).toEqual([null, 'SIGTERM']);
      expect(run.output).toMatch(/^The board is at http:\/\/127\.0\.0\.1:\d+, on PGlite and memory\..*\n$/);
    } finally {
      run.child.kill('SIGKILL');
    }
  });

  it.each([
    [{ PORT: 'eighty' }, 'PORT must be a number from 0 to 65535.'],
    [{ RABBITMQ_URL: 'amqp://127.0.0.1' }, 'Set DATABASE_URL too.'],
  ])('refuses %j', (env, message) => {
    const unset = { PORT: '', DATABASE_URL: '', RABBITMQ_URL: '' };
    const replaced = jest.replaceProperty(process, 'env', { ...unset, ...env });
    jest.isolateModules(() => expect(require('../../../sample/board/config').checkConfig).toThrow(message));
    replaced.restore();
  });
});
