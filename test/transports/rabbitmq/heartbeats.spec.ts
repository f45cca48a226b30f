import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describeRabbitmq } from '../../support/rabbitmq';
import { until } from '../../support/until';
import { block, harness, message } from './harness';
import { hideInternals } from './hide-internals';

describeRabbitmq('heartbeats', () => {
  const h = harness();

  async function stall(ms: number, config?: object, script = './stalls.ts') {
    const { url, exchange } = h.scope;
    const options = { connections: [url], exchange: { name: exchange }, config, name: h.scope.name(), ms };
    const args = ['-r', require.resolve('../../support/register.cjs'), require.resolve(script)];
    const { stdout } = await promisify(execFile)(process.execPath, [...args, JSON.stringify(options)]);
    return JSON.parse(stdout);
  }

  // These sleep in processes of their own, while the first test waits too.
  let stalls: Record<'survived' | 'fatal' | 'afterIo', Promise<any>>;
  beforeAll(() => {
    const quick = { connectionManagerOptions: { heartbeatIntervalInSeconds: 2 } };
    stalls = {
      survived: stall(17_000),
      fatal: stall(9000, quick),
      afterIo: stall(
        900,
        { connectionManagerOptions: { heartbeatIntervalInSeconds: 3 } },
        './blocks-after-io.ts',
      ),
    };
    for (const result of Object.values(stalls)) result.catch(() => {});
  });
  afterAll(() => Promise.allSettled(Object.values(stalls)));

  it('leave a silent connection well within publishTimeout, whatever their interval, and keep an idle one', async () => {
    const proxy = await h.proxy();
    const connections = [proxy.url];
    const rare = { connectionManagerOptions: { heartbeatIntervalInSeconds: 60 } };
    const idle = await h.connect({ config: rare });
    const silenced = [await h.connect({ connections }), await h.connect({ connections, config: rare })];
    const restore = hideInternals();
    silenced.push(await h.connect({ connections }).finally(restore));
    proxy.silence();

    await Promise.all(silenced.map((connection) => connection.send(message('Nobody'))));
    const waits = silenced.map(
      ({ logs }) => /nothing came from the broker for (\S+) s/.exec(logs.warn.join())?.[1],
    );
    expect(waits).toEqual(['12.5', '12.5', '17.5']);
    expect(idle.logs.warn).toEqual([]);
  });

  it('let a handler block the event loop for 17 s, and its event run once', async () => {
    expect(await stalls.survived).toEqual({ runs: ['slow', 'next'], warnings: [] });
  });

  it('go on between handlers that wait for I/O and then block one after another', async () => {
    expect(await stalls.afterIo).toEqual({ runs: 18, warnings: [] });
  });

  it('name a stall that cost the connection, and the option to raise', async () => {
    const { runs, warnings, reason } = await stalls.fatal;
    const advice = expect.stringMatching(
      /blocked its event loop for about \d+ s.* every 2 s.* raise config\.connectionManagerOptions\.heartbeatIntervalInSeconds to \d+\./,
    );
    expect([runs, warnings, reason]).toEqual([['slow', 'slow', 'next'], [advice, advice], advice]);
  });

  it('do not fail a boot whose connect timeout passes during a stall', async () => {
    const proxy = await h.proxy();
    const config = { connectionInitOptions: { timeout: 1000 } };
    const net = require('node:net');
    const { connect } = net;
    const spy = jest.spyOn(net, 'connect').mockImplementationOnce((...args) => {
      setImmediate(block, 2000);
      return connect(...args);
    });
    const connection = await h.connect({ connections: [proxy.url], config }).finally(() => spy.mockRestore());
    await until(() => connection.fault() === undefined);
    expect(connection.logs.warn).toEqual([]);
  });
});
