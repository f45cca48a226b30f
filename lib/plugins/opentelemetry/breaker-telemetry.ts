import type { Attributes, Counter, Meter, Tracer } from '@opentelemetry/api';
import type { CircuitBreakerChange } from '../../engine';
import { errorType } from '../hook-helpers';

/**
 * A gauge and a counter for circuit breakers, and a span for each opening and closing. The meter is asked for at boot and
 * not before, because one that is made before the SDK has started never records anything.
 */
export function breakerTelemetry(
  tracer: Tracer,
  getMeter: () => Meter,
): (change: CircuitBreakerChange) => void {
  const breakers = new Map<string, { open: number; attributes: Attributes }>();
  let openings: Counter | undefined;

  const createInstruments = (): Counter => {
    const meter = getMeter();
    meter
      .createObservableGauge('eventbus.circuit_breaker.open', {
        description: "1 while a handler's circuit breaker is open, else 0.",
      })
      .addCallback((result) => breakers.forEach(({ open, attributes }) => result.observe(open, attributes)));
    return meter.createCounter('eventbus.circuit_breaker.opened', {
      description: 'Openings of a circuit breaker.',
    });
  };

  return ({ service, handler, subscription, state, previous, error }) => {
    const attributes = { 'eventbus.service': service, 'eventbus.handler': handler };
    const open = Number(state === 'open');
    breakers.set(JSON.stringify([service, handler]), { open, attributes });
    (openings ??= createInstruments()).add(open, attributes);
    if (previous === undefined) return;
    const details = {
      'messaging.destination.subscription.name': subscription,
      'error.type': error && errorType(error),
    };
    tracer.startSpan(`circuit breaker ${state}`, { attributes: { ...attributes, ...details } }).end();
  };
}
