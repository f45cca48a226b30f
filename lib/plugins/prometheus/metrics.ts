import type { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { loadPeer } from '../../util';

export interface Metrics {
  readonly published: Counter;
  readonly consumed: Counter;
  readonly errors: Counter;
  readonly fieldErrors: Counter;
  readonly deprecatedReads: Counter;
  readonly publishDuration: Histogram;
  readonly handlerDuration: Histogram;
  readonly age: Histogram;
  readonly breakerOpen: Gauge;
  readonly breakerOpenings: Counter;
  /** Registers a further gauge, or reuses it. */
  readonly gauge: (name: string, help: string, labelNames: string[]) => Gauge;
}

const DURATION_BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const AGE_BUCKETS = [0.005, 0.025, 0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600];
const PUBLISH_LABELS = ['service', 'kind', 'topic'];
const CONSUME_LABELS = [...PUBLISH_LABELS, 'handler'];
const HANDLER_LABELS = ['service', 'handler'];

/** Registers the metrics, or reuses those that another app has already put into the registry. */
export function registerMetrics(
  given: Registry | undefined,
  prefix: string,
  durationBuckets = DURATION_BUCKETS,
): Metrics {
  const client = loadPeer<typeof import('prom-client')>('prom-client', 'prometheusPlugin', () =>
    require('prom-client'),
  );
  const registry = given ?? client.register;

  const existing = (name: string, help: string): unknown => {
    const metric = registry.getSingleMetric(name) as { help?: string } | undefined;
    if (!metric || metric.help === help) return metric;
    throw new Error(
      `prometheusPlugin: the registry has another metric named ${name}. Set a different "prefix".`,
    );
  };
  const counter = (name: string, help: string, labelNames: string[]): Counter =>
    (existing(prefix + name, help) as Counter | undefined) ??
    new client.Counter({ name: prefix + name, help, labelNames, registers: [registry] });
  const gauge = (name: string, help: string, labelNames: string[]): Gauge =>
    (existing(prefix + name, help) as Gauge | undefined) ??
    new client.Gauge({ name: prefix + name, help, labelNames, registers: [registry] });
  const histogram = (name: string, help: string, labelNames: string[], buckets: number[]): Histogram =>
    (existing(prefix + name, help) as Histogram | undefined) ??
    new client.Histogram({
      name: prefix + name,
      help,
      labelNames,
      buckets: [...buckets],
      registers: [registry],
    });

  return {
    gauge,
    published: counter(
      'published_total',
      'Events accepted for sending, and requests answered.',
      PUBLISH_LABELS,
    ),
    consumed: counter('consumed_total', 'Deliveries to handlers, by outcome.', [
      ...CONSUME_LABELS,
      'outcome',
    ]),
    errors: counter('errors_total', 'Failed publishes and failed deliveries.', [
      ...CONSUME_LABELS,
      'stage',
      'reason',
    ]),
    fieldErrors: counter('field_errors_total', 'Bad values that a handler got as null.', CONSUME_LABELS),
    deprecatedReads: counter('deprecated_field_reads_total', 'Deliveries that selected a deprecated field.', [
      ...CONSUME_LABELS,
      'field',
    ]),
    publishDuration: histogram(
      'publish_duration_seconds',
      'From a publish to its confirm, reply or failure.',
      PUBLISH_LABELS,
      durationBuckets,
    ),
    handlerDuration: histogram(
      'handler_duration_seconds',
      "From a handler's start to its outcome.",
      CONSUME_LABELS,
      durationBuckets,
    ),
    age: histogram(
      'time_since_publish_seconds',
      "From a publish to the start of a handler's first run.",
      CONSUME_LABELS,
      AGE_BUCKETS,
    ),
    breakerOpen: gauge(
      'circuit_breaker_open',
      "1 while a handler's circuit breaker is open, else 0.",
      HANDLER_LABELS,
    ),
    breakerOpenings: counter(
      'circuit_breaker_opened_total',
      'Openings of a circuit breaker.',
      HANDLER_LABELS,
    ),
  };
}
