import { describeRabbitmq } from '../../support/rabbitmq';
import { copies } from './shared/copies';
import { publishing } from './shared/publishing';

describeRabbitmq('publishing to RabbitMQ', publishing);
describeRabbitmq('retry copies and dead letters on RabbitMQ', copies);
