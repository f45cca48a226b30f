import { Header, textHeader, type Message } from '../transport';

export function messageIdOf({ headers, messageId }: Message): string | undefined {
  return textHeader(headers, Header.messageId) ?? messageId;
}

/** The event's name as far as the message itself says it. For another library's message, that is its routing key. */
export function topicOf({ headers, routingKey }: Message): string {
  return textHeader(headers, Header.topic) ?? routingKey;
}
