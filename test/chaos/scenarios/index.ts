import type { Scenario } from '../harness/scenario';
import { backlog } from './backlog';
import { blockEventLoop } from './block-event-loop';
import { killLeader, memoryAlarm, restartBroker } from './broker';
import { killBeforeAck, killConsumer } from './consumers';
import { deploy } from './deploy';
import { cut, silence } from './network';
import { outage } from './outage';
import { poison } from './poison';
import { restartAndPause } from './restart-and-pause';
import { restartPostgres } from './restart-postgres';
import { transfers } from './transfers';
import { upgrade, upgradeTables } from './upgrade';

/** What a scenario needs beside RabbitMQ. */
type Need = 'postgres' | 'private-postgres' | 'release';

export const scenarios: Record<string, { run: Scenario; fullOnly?: boolean; needs?: Need[] }> = {
  cut: { run: cut },
  silence: { run: silence },
  'kill-consumer': { run: killConsumer },
  'kill-before-ack': { run: killBeforeAck },
  'restart-broker': { run: restartBroker },
  'memory-alarm': { run: memoryAlarm },
  'kill-leader': { run: killLeader },
  'poison-quorum': { run: poison('quorum') },
  'poison-classic': { run: poison('classic') },
  outage: { run: outage, fullOnly: true },
  transfers: { run: transfers, needs: ['postgres'] },
  deploy: { run: deploy },
  'restart-and-pause': { run: restartAndPause },
  'block-event-loop': { run: blockEventLoop },
  'restart-postgres': { run: restartPostgres, needs: ['private-postgres'] },
  upgrade: { run: upgrade, needs: ['release'] },
  'upgrade-tables': { run: upgradeTables, needs: ['release', 'postgres'] },
  backlog: { run: backlog, fullOnly: true },
};
