import { Command, Option } from 'commander';
import { withFilterOptions } from './dead-letter-options';
import type { ExitCode } from './host.interface';
import {
  collect,
  collectPair,
  parseCount,
  parsePort,
  parseText,
  withBrokerOptions,
  withDeployedOptions,
  withProjectOptions,
} from './options';
import type { Terminal } from './terminal';

type Action = (terminal: Terminal, options: never, ...args: string[]) => Promise<ExitCode>;

/** Each is loaded when it runs, so that `--help` loads neither GraphQL nor a broker client. */
const load = {
  check: () => require('./commands/check') as typeof import('./commands/check'),
  merge: () => require('./commands/merge') as typeof import('./commands/merge'),
  catalog: () => require('./commands/catalog') as typeof import('./commands/catalog'),
  pull: () => require('./commands/pull') as typeof import('./commands/pull'),
  forget: () => require('./commands/forget') as typeof import('./commands/forget'),
  import: () => require('./commands/import') as typeof import('./commands/import'),
  publish: () => require('./commands/publish') as typeof import('./commands/publish'),
  tail: () => require('./commands/tail') as typeof import('./commands/tail'),
  status: () => require('./commands/status') as typeof import('./commands/status'),
  prune: () => require('./commands/prune') as typeof import('./commands/prune'),
  console: () => require('./commands/console') as typeof import('./commands/console'),
  dead: () => require('./commands/dead') as typeof import('./commands/dead'),
};

export function createProgram(terminal: Terminal, onDone: (code: ExitCode) => void): Command {
  const program = new Command('eventbus')
    .description('Checks, documents and inspects events that are declared in GraphQL SDL.')
    .version((require('../../../package.json') as { version: string }).version)
    .addHelpText('after', '\nExit codes: 0 fine, 1 findings or a failure, 2 wrong usage.')
    .showHelpAfterError('Add --help to see how to call it.')
    .configureOutput({
      writeOut: (text) => void terminal.printDocument(text),
      writeErr: (text) => terminal.printStderr(text, ''),
    })
    .exitOverride();

  const define = (parent: Command, usage: string, action: () => Action): Command => {
    const command = parent.command(usage);
    return command.action(async () => {
      onDone(await action()(terminal, command.opts() as never, ...(command.processedArgs as string[])));
    });
  };
  const json = ['--json', 'print JSON'] as const;

  const check = define(program, 'check', () => load.check().check)
    .description('check SDL, documents and owners, and whom a change breaks')
    .option(
      '--against <ref or files...>',
      'compare with a git ref, with earlier SDL, or with an earlier checkout',
    )
    .option(
      '--accept <name>',
      'let a change pass, by the name that the report gives it; may be repeated',
      collect,
    )
    .option('--strict', 'fail on warnings too')
    .option('--github-annotations', 'also print each finding as an annotation for GitHub Actions')
    .option(...json);
  const merge = define(program, 'merge', () => load.merge().merge).description('print the one merged schema');
  const catalog = define(program, 'catalog', () => load.catalog().catalog)
    .description('write a catalog of services and events')
    .addOption(
      new Option('--format <format>', 'one HTML page, or AsyncAPI 3')
        .choices(['html', 'asyncapi'])
        .default('html'),
    )
    .option('--out <file>', 'write to this file instead of standard output', parseText);
  for (const command of [check, merge, catalog]) withProjectOptions(command, true);

  const pull = define(program, 'pull', () => load.pull().pull)
    .description("write each deployed service's manifest, and the SDL that it publishes")
    .requiredOption('--out <folder>', 'where to write them', parseText)
    .option('--service <name>', 'the service that pulls; its own SDL is left out')
    .option('--only <services...>', "write only these services' SDL")
    .addOption(
      new Option('--extension <extension>', 'of the SDL files')
        .choices(['graphql', 'gql'])
        .default('graphql'),
    )
    .option(...json);
  withDeployedOptions(check, 'judge the files against what is deployed');
  withDeployedOptions(catalog, 'describe what is deployed');
  withDeployedOptions(pull, 'read what is deployed');
  withBrokerOptions(
    define(program, 'forget <service>', () => load.forget().forget)
      .description('drop a retired service from the registry')
      .option('--force', 'even if it still runs')
      .option(...json),
  );

  define(program, 'import <folder>', () => load.import().importFolder)
    .description('print SDL for JSON Schema event definitions')
    .option(...json);

  const publish = define(program, 'publish <topic> <file>', () => load.publish().publish)
    .description('check payloads from a file, or "-" for standard input, and publish them')
    .option('--key <key>', 'the ordering key')
    .option('--message-id <id>', 'your own id for a single event, so that publishing again is a duplicate')
    .option('--metadata <name=value>', 'add metadata; may be repeated', collectPair)
    .option('--routing-key <key>', 'the whole key, for a pattern with choices')
    .option('--routing-param <name=value>', 'a word of the routing key; may be repeated', collectPair)
    .option('--mandatory', 'fail if nobody subscribes')
    .option('--dry-run', 'only check; no broker is needed')
    .option(...json);
  const tail = define(program, 'tail <topic>', () => load.tail().tail)
    .description('print events as they are published, taking nothing from consumers')
    .option('--limit <count>', 'end after so many events', parseCount)
    .option('--json', 'print one line of JSON for each event');
  for (const command of [publish, tail]) withBrokerOptions(withProjectOptions(command, false));

  const status = define(program, 'status', () => load.status().status)
    .description("show each service's versions, and each subscription's backlog, consumers and dead letters")
    .option('--include <subscription>', 'also count one that is not recorded; may be repeated', collect)
    .option('--timeout <seconds>', 'how long to wait for the counts', parseCount, 10);
  const prune = define(program, 'prune', () => load.prune().prune)
    .description('remove the empty subscriptions, and the bindings, that nothing deployed declares')
    .option(
      '--force <subscription>',
      'remove only this one, with all that it holds; may be repeated',
      collect,
    )
    .option('--dry-run', 'only show what would be removed')
    .option('--yes', 'do not ask first');
  for (const command of [status, prune]) withBrokerOptions(command.option(...json));

  const dead = program
    .command('dead')
    .description("group, list, replay or purge a subscription's dead letters");
  const groups = define(dead, 'groups <subscription>', () => load.dead().groups)
    .description('count the dead letters by event, reason and kind of error')
    .option('--limit <count>', 'only the largest so many groups (default: 100)', parseCount)
    .option('--stack', "show the stack of each group's example");
  const list = define(dead, 'list <subscription>', () => load.dead().list)
    .description('show the dead letters, and leave them in place')
    .option('--limit <count>', 'only the oldest so many', parseCount)
    .option('--stack', 'show the stacks too')
    .option('--body', 'show the bodies too');
  const replay = define(dead, 'replay <subscription>', () => load.dead().replay)
    .description('send the dead letters back to this subscription alone')
    .option('--limit <count>', 'only the oldest so many', parseCount);
  const purge = define(dead, 'purge <subscription>', () => load.dead().purge)
    .description('delete the dead letters for good')
    .option('--limit <count>', 'only the oldest so many', parseCount)
    .option('--yes', 'do not ask first');
  for (const command of [groups, list, replay, purge])
    withBrokerOptions(withFilterOptions(command.option(...json)));

  withBrokerOptions(
    define(program, 'console', () => load.console().openConsole)
      .description('serve a page of services, backlogs and dead letters, on this machine only')
      .option('--allow-changes', 'let the page replay and purge dead letters')
      .option('--port <port>', 'listen on this port (default: a free one)', parsePort)
      .option(
        '--include <subscription>',
        'also show one that the registry does not know; may be repeated',
        collect,
      ),
  );

  return program;
}
