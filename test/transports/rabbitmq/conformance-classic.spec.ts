import { describeRabbitmq } from '../../support/rabbitmq';
import { conformance } from './shared/conformance';

describeRabbitmq('rabbitmq() with classic queues', () => conformance({ queueType: 'classic' }));
