/** How RabbitMQ holds a waiting retry. */
export enum RetryStrategyEnum {
  /** In one waiting queue for each delay. Needs no plugin. */
  DEAD_LETTER_TTL = 'DEAD_LETTER_TTL',
  /** In an exchange of the plugin `rabbitmq_delayed_message_exchange`. */
  DELAYED_MESSAGE_EXCHANGE = 'DELAYED_MESSAGE_EXCHANGE',
}
