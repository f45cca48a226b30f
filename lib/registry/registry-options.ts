import { isRecord, listOf, oneOf, rule, shape, text, type Rule } from '../util';

export interface RegistryOptions {
  /** A label for people, such as a commit. @defaultValue a checksum */
  version?: string;
  /**
   * What happens when this version would break a deployed service, or be broken by one. `'fail'` stops the boot before
   * anything is published or recorded. @defaultValue 'warn'
   */
  onBreakingChange?: 'warn' | 'fail';
  /** The names of changes that were looked at, as for `eventbus check --accept`. */
  accept?: readonly string[];
}

const optionsRule = shape({
  version: rule(
    'a string of 1 to 200 characters',
    (value) => typeof value === 'string' && value !== '' && value.length <= 200,
  ),
  onBreakingChange: oneOf(['warn', 'fail']),
  accept: listOf(text),
} satisfies Record<keyof RegistryOptions, Rule>);

const falseOrObject = rule('false or an object', (value) => value === false);

export const registryRule: Rule = (value, path) =>
  (isRecord(value) ? optionsRule : falseOrObject)(value, path);
