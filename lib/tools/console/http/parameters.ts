import { assertCallOptions, filterOf, type DeadLetterFilter } from '../../../engine';
import { isRecord, toError } from '../../../util';
import type { Action } from '../protocol';
import { Refusal } from '../refusal.error';

/** A call's arguments. They are all in the query, so the app's body parsers do not matter. */
export class Parameters {
  private readonly query: URLSearchParams;

  constructor(url: string) {
    const at = url.indexOf('?');
    this.query = new URLSearchParams(at < 0 ? '' : url.slice(at + 1));
  }

  optional(name: string): string | undefined {
    return this.query.get(name) ?? undefined;
  }

  text(name: string): string {
    const [value, ...more] = this.query.getAll(name);
    if (!value || more.length > 0) throw new Refusal(400, `The parameter "${name}" must be given once.`);
    return value;
  }

  integer(name: string, min: number): number {
    const text = this.text(name);
    if (/^\d{1,9}$/.test(text) && Number(text) >= min) return Number(text);
    throw new Refusal(400, `The parameter "${name}" must be a whole number from ${min}.`);
  }

  action(): Action {
    const action = this.text('action');
    if (action === 'replay' || action === 'purge') return action;
    throw new Refusal(400, 'The parameter "action" must be replay or purge.');
  }

  /** An unknown key is refused, since dropping it would widen the filter. */
  filter(): DeadLetterFilter {
    const text = this.text('filter');
    try {
      const given: unknown = JSON.parse(text);
      assertCallOptions('list', given);
      if (isRecord(given) && 'limit' in given) throw new Error('"limit" is not part of a filter.');
      return filterOf(given as DeadLetterFilter);
    } catch (error) {
      const reason = toError(error).message.replace(/^deadLetters\.list: /, '');
      throw new Refusal(400, `The filter is not valid: ${reason}`);
    }
  }
}
