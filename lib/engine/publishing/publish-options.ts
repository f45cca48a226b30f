import { isDate } from 'node:util/types';
import type { PublishOptions } from '../event.interface';
import { anything, boolean, integer, isRecord, quote, recordOf, rule, shape, type Rule } from '../../util';
import { PublishError } from './publish.error';
import { RESERVED_HEADER_PREFIX, type Transport } from '../transport';

/** A rule whose message names only the value's type, since the value itself may be private. */
function typed(...types: string[]): Rule {
  return (value, path) =>
    types.includes(typeof value) && (typeof value !== 'number' || Number.isFinite(value))
      ? []
      : [
          `${quote(path)} must be a ${types.join(' or a ')}, but has the type ${value === null ? 'null' : typeof value}.`,
        ];
}

function unreserved(values: Rule): Rule {
  return (value, path) => [
    ...values(value, path),
    ...Object.keys(isRecord(value) ? value : {})
      .filter((name) => name.startsWith(RESERVED_HEADER_PREFIX))
      .map(
        (name) =>
          `${quote(`${path}.${name}`)} begins with "${RESERVED_HEADER_PREFIX}", which is reserved. Rename it.`,
      ),
  ];
}

export const metadataRule = unreserved(recordOf(typed('string')));

/** AMQP has 255 bytes for an id. PostgreSQL's text holds no NUL, and UTF-8 would merge ids that end in half a pair. */
export const messageIdRule: Rule = (value, path) => {
  if (typeof value !== 'string') return typed('string')(value, path);
  if (value === '' || Buffer.byteLength(value) > 255)
    return [`"${path}" must take 1 to 255 bytes. Hash a longer one.`];
  return /[\p{Cc}\p{Cs}]/u.test(value)
    ? [`"${path}" must hold no control character and no half of a surrogate pair.`]
    : [];
};

/** A leap year. */
const MAX_DELAY_MS = 366 * 24 * 3600 * 1000;

const delayRule = rule(
  `a number of milliseconds from 0 to ${MAX_DELAY_MS} (366 days)`,
  (value) => typeof value === 'number' && value >= 0 && value <= MAX_DELAY_MS,
);

const deliverAtRule: Rule = (value, path) => {
  if (!isDate(value) || Number.isNaN(value.getTime())) return [`"${path}" must be a valid Date.`];
  return value.getTime() - Date.now() > MAX_DELAY_MS
    ? [`"${path}" must be at most 366 days from now, but is ${value.toISOString()}.`]
    : [];
};

const check = shape({
  metadata: metadataRule,
  messageId: messageIdRule,
  key: (value, path) => {
    if (typeof value !== 'string') return typed('string')(value, path);
    return value !== '' && Buffer.byteLength(value) <= 1024 ? [] : [`"${path}" must take 1 to 1,024 bytes.`];
  },
  headers: unreserved(recordOf(typed('string', 'number', 'boolean'))),
  priority: integer(0, 255),
  persistent: boolean,
  mandatory: boolean,
  routingParams: recordOf(typed('string', 'number')),
  routingKey: typed('string'),
  // `Transactions` checks it.
  transaction: anything,
  delay: delayRule,
  deliverAt: deliverAtRule,
} satisfies Record<keyof PublishOptions, Rule>);

export function checkPublishOptions(topic: string, options: PublishOptions, transport: Transport): void {
  const faults = check(options, '');
  const unsupported = (option: string) =>
    `The transport ${transport.name} cannot honour "${option}". Leave it out.`;
  if (options?.mandatory && !transport.features.mandatory) faults.push(unsupported('mandatory'));
  if (options?.priority !== undefined && !transport.features.priority) faults.push(unsupported('priority'));
  if (options?.delay !== undefined && options.deliverAt !== undefined)
    faults.push('"delay" and "deliverAt" both say when it is due. Leave one out.');
  if (options?.mandatory && (options.delay ?? options.deliverAt) !== undefined)
    faults.push(
      'A scheduled event is routed when it is due, so "mandatory" cannot be honoured. Leave it out.',
    );
  if (faults.length > 0)
    throw new PublishError('INVALID_OPTIONS', `Cannot publish ${quote(String(topic))}: ${faults.join(' ')}`);
}
