import { canRunPrivateRabbitmq, PrivateRabbitmq } from '../../support/private-rabbitmq';
import { freePort } from '../../support/tcp-proxy';
import { harness, message } from './harness';
import { accounts, definitions } from './private-node/accounts';
import { makeCertificates } from './private-node/certificates';
import { faults, MAX_MESSAGE_BYTES } from './private-node/faults';
import { registryRights } from './private-node/registry-rights';
import { scheduling } from './private-node/scheduling';
import { statusFaults } from './private-node/status';
import { storedFormat } from './private-node/stored-format';

const describeNode = canRunPrivateRabbitmq || process.env.CI === 'true' ? describe : describe.skip;

describeNode('a RabbitMQ node of our own (needs the Debian package rabbitmq-server, and openssl)', () => {
  let node: PrivateRabbitmq;
  let certificates: Record<string, string>;
  let tlsPort: number;

  beforeAll(async () => {
    certificates = makeCertificates();
    tlsPort = await freePort();
    node = await PrivateRabbitmq.start({
      files: {
        ...certificates,
        'definitions.json': JSON.stringify(definitions),
        'advanced.config': '[{rabbit, [{dead_letter_worker_publisher_confirm_timeout, 1000}]}].',
      },
      config: [
        'load_definitions = $DIR/definitions.json',
        `max_message_size = ${MAX_MESSAGE_BYTES}`,
        `listeners.ssl.1 = 127.0.0.1:${tlsPort}`,
        'ssl_options.cacertfile = $DIR/ca.crt',
        'ssl_options.certfile = $DIR/server.crt',
        'ssl_options.keyfile = $DIR/server.key',
        'ssl_options.verify = verify_peer',
        'ssl_options.fail_if_no_peer_cert = true',
      ],
    });
  }, 200_000);
  afterAll(() => node?.stop());

  describe('the stored format', () => storedFormat(() => node));
  describe('accounts', () => accounts(() => node));
  describe("an account that may not declare the registry's resources", () => registryRights(() => node));

  describe('status and prune', () => statusFaults(() => node));

  describe('scheduled events', () => scheduling(() => node));

  describe('TLS', () => {
    const h = harness(() => node.url);
    const connect = (connectionOptions: object) =>
      h.connect({
        connections: [`amqps://127.0.0.1:${tlsPort}`],
        config: { connectionManagerOptions: { connectionOptions } },
      });

    it('carries events, with certificates on both sides', async () => {
      const { 'ca.crt': ca, 'client.crt': cert, 'client.key': key } = certificates;
      const connection = await connect({ ca, cert, key });
      const sub = await h.subscribe(connection);
      await connection.send(message(sub.name, Buffer.alloc(300_000, 1)));
      expect((await sub.next()).message.body.equals(Buffer.alloc(300_000, 1))).toBe(true);
    });

    it('refuses a broker that it cannot trust', async () => {
      await expect(connect({})).rejects.toThrow(/failed the TLS check \(.*certificate.*\)\. Check "ca"/);
    });
  });

  describe('faults', () => faults(() => node));
});
