import type { Contract, EventDefinition } from '../../../contract';
import { quote, suggest } from '../../../util';

/** Without `--type`, the handler is named after its event. */
export function pickEvent(
  { events }: Contract,
  given: string | undefined,
  operation: string,
): EventDefinition {
  const plain = (name: string): string =>
    name
      .toLowerCase()
      .replaceAll('_', '')
      .replace(/(?<=.)event$/, '');
  const [match, another] = [...events.values()].filter(({ name }) =>
    given === undefined ? plain(name) === plain(operation) : name === given,
  );
  if (match && !another) return match;
  const names = [...events.keys()];
  const known =
    suggest(given ?? operation, names) || ` The app's events: ${names.slice(0, 20).join(', ') || 'none'}.`;
  throw new Error(
    given === undefined
      ? `Say which event ${operation}Handler handles, with --type.${known}`
      : `There is no event ${quote(given)}.${known}`,
  );
}
