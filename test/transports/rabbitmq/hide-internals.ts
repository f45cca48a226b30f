const HIDDEN = new Set<unknown>(['connection', 'ch', 'pushConfirmCallback', 'sendMessage']);

function publicOnly(target: any): any {
  return new Proxy(target, {
    get(_, name) {
      if (HIDDEN.has(name)) return undefined;
      if (name === 'createChannel' || name === 'createConfirmChannel')
        return () => target[name]().then(publicOnly);
      return typeof target[name] === 'function' ? target[name].bind(target) : target[name];
    },
    set: () => true,
  });
}

/** Makes amqplib's new connections show nothing but their public API, as a later version might, until the result is called. */
export function hideInternals(): () => void {
  const amqplib = require('amqplib');
  const { connect } = amqplib;
  const spy = jest
    .spyOn(amqplib, 'connect')
    .mockImplementation((...args) => connect(...args).then(publicOnly));
  return () => spy.mockRestore();
}
