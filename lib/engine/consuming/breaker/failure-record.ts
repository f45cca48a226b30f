import { createHash } from 'node:crypto';
import { Header, textHeader, type Headers } from '../../transport';

/** When a handler's run began and ended, as `timestamp` tells it. */
export interface RunTimes {
  readonly began: number;
  readonly ended: number;
}

/** An event's latest failure. It travels in a header, since the event's next run may be in another instance. */
export interface FailureRecord extends RunTimes {
  /** How often the event has failed both before and after another event succeeded. One outage cannot cause that. */
  readonly strikes: number;
  /** A digest of the error. It is empty if the breaker held the event back, and then any error matches it. */
  readonly error: string;
}

const FORMAT = /^1:(\d{1,16}):(\d{1,16}):(\d{1,9}):([0-9a-f]{0,8})$/;

let latest = 0;

/** Microseconds since 1970, to the millisecond, but never the same twice: runs within one millisecond keep their order. */
export function timestamp(): number {
  return (latest = Math.max(Date.now() * 1000, latest + 1));
}

/** A missing or mangled record is no evidence against the event. */
export function readRecord(headers: Readonly<Headers>): FailureRecord | undefined {
  const match = FORMAT.exec(textHeader(headers, Header.lastFailure) ?? '');
  if (!match) return undefined;
  return { began: Number(match[1]), ended: Number(match[2]), strikes: Number(match[3]), error: match[4]! };
}

export function toHeaders({ began, ended, strikes, error }: FailureRecord): Headers {
  return { [Header.lastFailure]: `1:${began}:${ended}:${strikes}:${error}` };
}

/** A run that began earlier and was only slow to end may have used the dependency before it went down. */
export function isLater(run: RunTimes | undefined, than: RunTimes | undefined): boolean {
  return !!run && !!than && run.began > than.began && run.ended > than.ended;
}

/** A new error clears the strikes: the event was waiting for a retry, and an outage may have begun since. */
export function nextRecord(
  previous: FailureRecord | undefined,
  run: RunTimes,
  thrown: Error,
  lastSuccess: RunTimes | undefined,
): FailureRecord {
  const error = digestOf(thrown);
  const isRepeat = previous !== undefined && (previous.error === '' || previous.error === error);
  return { ...run, error, strikes: isRepeat ? previous.strikes + Number(isLater(lastSuccess, previous)) : 0 };
}

/** Words with a digit are left out, as ids, times and addresses differ from run to run. */
function digestOf({ name, message }: Error): string {
  const words = message
    .slice(0, 1000)
    .split(/\s+/)
    .filter((word) => !/\d/.test(word));
  return createHash('sha256')
    .update(`${name} ${words.join(' ')}`)
    .digest('hex')
    .slice(0, 8);
}
