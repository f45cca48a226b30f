import { requiredFields, type Place } from '../../contract';
import { addTo } from '../../util';
import { consumersOf, type Reader } from './find-readers';
import { describeConsumer } from './format-report';
import type { Finding } from './report.interface';

// A comparison spans one deploy, and a dead letter may be older than many. These notices cover the deploys before it.

export function requiredFieldAdded(coordinate: string, place: Place | undefined): Finding {
  const message =
    `Events from before this change lack ${coordinate}. A consumer that selects it later cannot read those that ` +
    'are still queued or dead-lettered.';
  return { severity: 'notice', code: 'older-events', message, place };
}

/**
 * The non-null fields that a service begins to select in an event that it already consumed.
 * @param isReported Whether the report already says that older events lack the field.
 */
export function newlyRequired(
  oldReaders: readonly Reader[],
  newReaders: readonly Reader[],
  isReported: (service: string, coordinate: string) => boolean,
): Finding[] {
  const earlier = new Map<string, Reader[]>();
  for (const reader of oldReaders) {
    for (const { name } of consumersOf(reader)) addTo(earlier, `${reader.event.name} ${name}`, reader);
  }

  return newReaders.flatMap((reader) =>
    consumersOf(reader).flatMap(({ name: service }) => {
      const before = earlier.get(`${reader.event.name} ${service}`);
      // An access policy sees only live events.
      if (!before || reader.isPolicy || before.some((old) => readsAllOf(old, reader))) return [];
      const known = new Set(
        before.filter(({ isPolicy }) => !isPolicy).flatMap((old) => [...requiredFields(old).keys()]),
      );
      return [...requiredFields(reader)]
        .filter(([key, { coordinate }]) => !known.has(key) && !isReported(service, coordinate))
        .map(([, { coordinate, place }]): Finding => ({
          severity: 'notice',
          code: 'older-events',
          message:
            `${describeConsumer(service, reader.operation?.name)} now requires ${coordinate}. If that field is ` +
            'recent, older dead letters lack it; "eventbus check --deployed" knows the earlier versions.',
          place,
        }));
    }),
  );
}

function readsAllOf(old: Reader, now: Reader): boolean {
  return (
    old.event === now.event &&
    !old.isPolicy &&
    (!old.operation || (old.operation.node === now.operation?.node && sameFragments(old, now)))
  );
}

function sameFragments(old: Reader, now: Reader): boolean {
  return [...now.operation!.fragments].every(([name, node]) => old.operation!.fragments.get(name) === node);
}
