import { InvalidArgumentError, type Command } from 'commander';

/** @param takesLists Whether an option may take several patterns. If so, it would swallow positional arguments. */
export function withProjectOptions(command: Command, takesLists: boolean): Command {
  const patterns = takesLists ? '<patterns...>' : '<pattern>';
  return command
    .optionsGroup('Where the SDL is (by default, in the nearest graphql-config file):')
    .option(`--schema ${patterns}`, 'SDL files, folders or globs; may be repeated', collect)
    .option(`--publishes ${patterns}`, 'the SDL that the service owns', collect)
    .option(`--documents ${patterns}`, "the service's consumer queries", collect)
    .option('--config <file>', 'a graphql-config file with one project for each service')
    .option('--service <name>', 'the name of the service, or the one to pick from the config');
}

export function withBrokerOptions(command: Command): Command {
  return command
    .optionsGroup('Where the broker is:')
    .option(
      '--url <url>',
      'amqp://user:password@host/vhost or postgres://user:password@host/database (default: RABBITMQ_URL)',
    )
    .option('--exchange <name>', "the bus's exchange, or its schema on PostgreSQL (default: eventbus)")
    .option(
      '--transport <file>',
      'for any other broker: a module whose default export is the transport',
      parseText,
    );
}

export function withDeployedOptions(command: Command, purpose: string): Command {
  return withBrokerOptions(command).option(
    '--deployed [url or folder]',
    `${purpose}: by a broker's registry, or a folder of manifests (default: the broker above)`,
    parseText,
  );
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 1.');
}

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('It must be a whole number up to 65535.');
}

export function collectPair(text: string, pairs: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as name=value.');
  return { ...pairs, [text.slice(0, at)]: text.slice(at + 1) };
}

export function parseText(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

export function collect(value: string, values: string[] = []): string[] {
  return [...values, value];
}
