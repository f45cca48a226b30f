// A consumer that its first event kills.
import { pubsub } from 'nestjs-graphql-eventbus/pubsub';
import { Scenario } from '../../../lib/testing/conformance/scenario';

const s = new Scenario('x', pubsub(JSON.parse(process.argv[2]!)), 45_000);
void s.start([s.handler('A', {}, () => process.kill(process.pid, 'SIGKILL'))]);
