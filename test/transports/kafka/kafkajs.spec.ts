import { connect } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { describeKafka, kafkaMock } from '../../support/kafka-mock';
import { until } from '../../support/until';
import { onRig } from './rig';

describeKafka("the workarounds for kafkajs's own faults", () => {
  const mock = kafkaMock();

  it(
    "arm no timer for an empty request queue, and leave the app's own use of the client as it is",
    onRig(mock, async (rig) => {
      const client = rig.mock.client();
      const timers = jest.spyOn(globalThis, 'setTimeout');
      const armed = () =>
        timers.mock.calls.filter(([run]) => String(run).includes('checkPendingRequests')).length;
      await rig.s.publish(await rig.start([], { client }), [1]);
      expect(armed()).toBe(0);

      const own = client.admin();
      await own.connect().finally(() => own.disconnect());
      expect(armed()).toBeGreaterThan(0);
      timers.mockRestore();
    }),
    60_000,
  );

  it(
    'go on after a connection has broken in the middle of a response',
    onRig(mock, async (rig) => {
      let breaks = false;
      const client = rig.mock.client({
        socketFactory({ host, port, onConnect }) {
          const socket = connect({ host, port }, onConnect);
          const write = socket.write.bind(socket);
          socket.write = (bytes: any, encoding: any) => {
            if (!breaks || bytes.readInt16BE(4) !== 0) return write(bytes, encoding);
            breaks = false;
            // A produce request gets the start of a long answer.
            socket.emit('data', Buffer.from([0, 1, 0, 0, 0, 0]));
            void setImmediate().then(() => socket.destroy(new Error('The line is cut')));
            return true;
          };
          return socket;
        },
      });
      const bus = await rig.start([], { client }, { publishTimeout: 10_000 });
      await rig.s.publish(bus, [0], { key: 'k' });
      breaks = true;
      await rig.s.publish(bus, [1], { key: 'k' });
      await until(() => bus.health().status === 'up');
      expect([breaks, rig.log.warn]).toEqual([false, []]);
    }),
    60_000,
  );
});
