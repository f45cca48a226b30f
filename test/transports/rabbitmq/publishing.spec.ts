import { describeRabbitmq } from '../../support/rabbitmq';
import { republishing } from './shared/republishing';
import { publishing } from './shared/publishing';

describeRabbitmq('publishing to RabbitMQ', publishing);
describeRabbitmq('republished retries and dead letters on RabbitMQ', republishing);
