import type { PubsubOptions } from './options.interface';

export const DEFAULT_PREFIX = 'eventbus';
export const DAY_MS = 86_400_000;
export const MAX_RETENTION_MS = 31 * DAY_MS;
/** The longest retention that the emulator accepts. */
const EMULATOR_RETENTION_MS = 7 * DAY_MS;

export type Settings = Readonly<Required<Omit<PubsubOptions, 'client' | 'config'>>>;

export function toSettings(options: PubsubOptions, isEmulator: boolean): Settings {
  const longest = isEmulator ? EMULATOR_RETENTION_MS : MAX_RETENTION_MS;
  return {
    prefix: options.prefix ?? DEFAULT_PREFIX,
    declare: options.declare ?? true,
    retention: Math.min(options.retention ?? longest, longest),
    ackDeadline: options.ackDeadline ?? 30_000,
    pullTimeout: options.pullTimeout ?? 5000,
    scanPatience: options.scanPatience ?? 5000,
  };
}
