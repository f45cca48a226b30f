/** Nest's `Logger` and `console` both fit. */
export interface EventbusLogger {
  log(message: string): void;
  warn(message: string): void;
  error(message: string, stack?: string): void;
}
