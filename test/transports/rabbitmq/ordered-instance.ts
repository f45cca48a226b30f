// Run as a child process: an ordered instance whose handler fails event 0, and never returns from event 1.
import { Engine } from '../../../lib/engine';
import { rabbitmq } from '../../../lib/transports/rabbitmq';

const { service, schema, options, transport } = JSON.parse(process.argv[2]!);
const handler = {
  name: 'A',
  topics: ['Ping'],
  options,
  handle({ payload: { n } }: any) {
    if (n === 0) throw new Error('boom');
    console.log(`began ${n}`);
    return new Promise(() => {});
  },
};
const engine = new Engine(
  { service, schema },
  { transport: () => rabbitmq(transport), logger: console, discover: () => [handler] },
);
void engine.start().then(() => console.log('ready'));
