import { memory, type HandlerOptions, type Transport } from 'nestjs-graphql-eventbus';
import { systemOn } from '../registry/system';
import { describeRabbitmq, rabbitmqScope, type RabbitmqScope } from '../support/rabbitmq';
import { handlerOf, PING_SDL } from '../support/start-bus';
import { workspaces } from '../tools/cli/workspace';

export const fail = (): never => {
  throw new Error('boom');
};

export type Shop = ReturnType<typeof shopOn>;

/** A consumer service and a publisher, in memory or in a scope on RabbitMQ. Each test gets a new system. */
export function shopOn(scope?: RabbitmqScope) {
  const names = { service: 'shop', exchange: '' };
  const system = systemOn((): Transport => {
    if (!scope) return memory();
    Object.assign(names, { service: scope.name('shop'), exchange: scope.name('bus') });
    return scope.transport({ exchange: { name: names.exchange } });
  });
  const workspace = workspaces();
  const address = (folder: ReturnType<typeof workspace>): string[] =>
    scope ? ['--url', scope.url, '--exchange', names.exchange] : folder.transport(system.transport);

  return {
    system,
    names,
    sub: (handler: string): string => `${names.service}.${handler}`,
    handler: (name: string, options?: HandlerOptions, work?: () => unknown) =>
      handlerOf(name, 'Ping', options, work),
    start: (version: string, handlers: ReturnType<typeof handlerOf>[] = [], more: object = {}) =>
      system.start({ service: names.service, schema: PING_SDL, registry: { version }, ...more }, handlers),
    publisher: () => system.start({ service: 'publisher', schema: PING_SDL, registry: false }),
    run(args: string[], options?: Parameters<ReturnType<typeof workspace>['run']>[1], transport?: Transport) {
      const folder = workspace();
      return folder.run([...args, ...(transport ? folder.transport(transport) : address(folder))], options);
    },
  };
}

export function onRabbitmq(title: string, suite: (shop: Shop, scope: RabbitmqScope) => void): void {
  describeRabbitmq(`${title}, on RabbitMQ`, () => {
    const scope = rabbitmqScope();
    afterAll(scope.clean);
    suite(shopOn(scope), scope);
  });
}
