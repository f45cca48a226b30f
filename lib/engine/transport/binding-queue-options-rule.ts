import { anything, boolean, integer, recordOf, rule, shape, text } from '../../util';

export const bindingQueueOptionsRule = shape({
  exclusive: boolean,
  durable: boolean,
  autoDelete: boolean,
  arguments: recordOf(anything),
  messageTtl: integer(0, 2 ** 32 - 1),
  expires: integer(1, 2 ** 32 - 1),
  // The empty name is the default exchange.
  deadLetterExchange: rule('a string', (value) => typeof value === 'string'),
  deadLetterRoutingKey: text,
  maxLength: integer(0),
  maxPriority: integer(1, 255),
});
