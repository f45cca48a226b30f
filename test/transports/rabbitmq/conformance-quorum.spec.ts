import { describeRabbitmq } from '../../support/rabbitmq';
import { conformance } from './shared/conformance';

describeRabbitmq('rabbitmq() with quorum queues', () => conformance({ queueType: 'quorum' }));
