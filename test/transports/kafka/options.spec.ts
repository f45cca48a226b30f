import { EventbusBootError } from 'nestjs-graphql-eventbus';
import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { mockClient } from '../../support/kafka-mock';

// Never connected.
const client = mockClient(['127.0.0.1:1']);

describe('the options of kafka()', () => {
  it.each([
    [undefined, 'kafka(): it needs options with "client", a KafkaJS-style client'],
    [{}, 'kafka(): give "client", a KafkaJS-style client, such as new Kafka('],
    [client, 'kafka(): pass the client as an option: { client }.'],
    [{ client: { brokers: [] } }, '"client" must be a KafkaJS-style client'],
    [{ client, partition: 3 }, '"partition" is not an option. Did you mean "partitions"?'],
    [{ client, consumer: { sessionTimout: 1 } }, 'is not an option. Did you mean "sessionTimeout"?'],
    [{ client, prefix: 'my shop' }, '"prefix" must be up to 64 letters, digits, dots and hyphens'],
    [{ client, retention: { deadLetters: 7 } }, '"retention.deadLetters" must be an hour or more'],
    [{ client, consumer: { maxWaitTimeInMs: 30_000 } }, 'must stay below "consumer.sessionTimeout", 30000'],
  ])('are refused at boot when wrong (%#)', (options: any, message) => {
    expect(() => kafka(options)).toThrow(EventbusBootError);
    expect(() => kafka(options)).toThrow(message);
  });

  it('tell without a connection that headers make a message too large for its topic', () => {
    const body = Buffer.alloc(1_000_000);
    const message = (bytes: number): any => ({ body, messageId: 'a', headers: { trace: 'x'.repeat(bytes) } });
    expect(() => kafka({ client }).checkMessage!(message(48_000))).not.toThrow();
    expect(() => kafka({ client }).checkMessage!(message(50_000))).toThrow(
      'with its headers it takes 1050138 bytes, and its Kafka topic is sized for 1048588. Send fewer headers',
    );
    expect(() => kafka({ client, maxMessageBytes: 2_000_000 }).checkMessage!(message(50_000))).not.toThrow();
  });

  it("name an event's topic for traces", () => {
    const address = { exchange: undefined, routingKey: 'Ping' };
    expect(kafka({ client, prefix: 'shop' }).destinationOf!(address)).toBe('shop.event.Ping');
  });

  it('claim only broadcasts, order and a size limit', () => {
    expect(kafka({ client }).features).toEqual({
      broadcast: true,
      ordered: true,
      maxMessageBytes: 1_000_000,
    });
    expect(kafka({ client, maxMessageBytes: 5_000_000 }).features.maxMessageBytes).toBe(5_000_000);
  });
});
