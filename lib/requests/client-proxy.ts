/** `await`, `JSON.stringify` and Nest look for these methods on any object, which must not send a request. */
export const RESERVED_NAMES: ReadonlySet<string> = new Set([
  'then',
  'toJSON',
  'constructor',
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
]);

type Call = (operation: string, args: unknown, options: unknown) => Promise<unknown>;

/** Makes `client.admin.ping(args)` into `call('admin.ping', args)`. */
export function clientProxy(call: Call, path?: string): object {
  const target = path === undefined ? {} : (args: unknown, options: unknown) => call(path, args, options);
  return new Proxy(target, {
    get(_, name) {
      if (typeof name !== 'string' || RESERVED_NAMES.has(name) || !/^(?!__)\w+$/.test(name)) return undefined;
      return clientProxy(call, path === undefined ? name : `${path}.${name}`);
    },
  });
}
