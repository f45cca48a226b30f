import { matchesBinding, type Message, type Route } from '../../engine/transport';
import { getOrCreate } from '../kit';

interface Exchange<T> {
  readonly exact: Map<string, Set<T>>;
  readonly wild: Map<string, Set<T>>;
}

/** Topic exchanges: finds the queues that are bound for a message. */
export class MemoryRouter<T> {
  private readonly exchanges = new Map<string | undefined, Exchange<T>>();

  bind({ exchange: name, binding }: Route, target: T): void {
    const exchange = getOrCreate(this.exchanges, name, (): Exchange<T> => ({
      exact: new Map(),
      wild: new Map(),
    }));
    const bindings = /[*#]/.test(binding) ? exchange.wild : exchange.exact;
    getOrCreate(bindings, binding, () => new Set<T>()).add(target);
  }

  unbind({ exchange: name, binding }: Route, target: T): void {
    const exchange = this.exchanges.get(name);
    for (const bindings of exchange ? [exchange.exact, exchange.wild] : []) {
      const targets = bindings.get(binding);
      if (targets?.delete(target) && targets.size === 0) bindings.delete(binding);
    }
  }

  unbindAll(target: T): void {
    for (const bindings of [...this.exchanges.values()].flatMap(({ exact, wild }) => [exact, wild])) {
      for (const [binding, targets] of bindings) {
        if (targets.delete(target) && targets.size === 0) bindings.delete(binding);
      }
    }
  }

  route({ exchange: name, routingKey }: Message): ReadonlySet<T> | undefined {
    const exchange = this.exchanges.get(name);
    let found = exchange?.exact.get(routingKey);
    if (!exchange || exchange.wild.size === 0) return found;
    for (const [binding, targets] of exchange.wild) {
      if (matchesBinding(binding, routingKey)) found = new Set([...(found ?? []), ...targets]);
    }
    return found;
  }
}
