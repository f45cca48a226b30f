import type { EventbusLogger } from '../transport';
import { cut, escapeCharacter } from '../../util';

const MAX_LINE_BYTES = 16_000;
/** C0 and C1 controls, the line and paragraph separators, and the controls of bidirectional text. */
const CONTROLS = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/**
 * Wraps the user's logger. Errors can quote payloads, so each line is cut and its control characters are escaped. The
 * bus also logs while it settles messages, and a throw there would leave them unsettled, so a line that fails is
 * dropped.
 */
export function guardLogger(logger: EventbusLogger): EventbusLogger {
  const guarded =
    (level: keyof EventbusLogger) =>
    (message: string, stack?: string): void => {
      try {
        const line = escapeControls(cut(message, MAX_LINE_BYTES));
        const written: unknown =
          level === 'error' && stack !== undefined
            ? logger.error(line, escapeStack(cut(stack, MAX_LINE_BYTES)))
            : logger[level](line);
        if (written !== undefined) Promise.resolve(written).catch(() => undefined);
      } catch {
        // There is nowhere left to report it.
      }
    };
  return { log: guarded('log'), warn: guarded('warn'), error: guarded('error') };
}

function escapeControls(text: string): string {
  return text.replace(CONTROLS, escapeCharacter);
}

/** A stack begins with the error's message, so only the line breaks before frames and causes are kept. */
function escapeStack(stack: string): string {
  return stack
    .split(/\n(?= {4}at |Caused by[: ]|… and \d+ more)/)
    .map(escapeControls)
    .join('\n');
}
