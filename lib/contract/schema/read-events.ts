import {
  getNamedType,
  getNullableType,
  isCompositeType,
  isNonNullType,
  Kind,
  print,
  type GraphQLSchema,
} from 'graphql';
import type { EventDefinition, Field, RoutingPattern } from '../contract.interface';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import { parseRoutingPattern } from '../routing/parse-routing-pattern';
import { checksum, type EventSettings } from './checksum';
import { directiveArgument } from './directive-argument';

/** @param owned The events that `publishes` declares, if it is given. */
export function readEvents(
  schema: GraphQLSchema,
  owned: ReadonlySet<string> | undefined,
  problems: Problem[],
): Map<string, EventDefinition> {
  const events = new Map<string, EventDefinition>();
  for (const field of Object.values(schema.getQueryType()?.getFields() ?? {})) {
    const place = placeOf(field.astNode);
    for (const fault of shapeFaults(field))
      problems.push({ message: `Event "${field.name}" ${fault}`, place });
    const settings = readSettings(field, problems);
    let sum: string | undefined;
    events.set(field.name, {
      name: field.name,
      field,
      place,
      publishable: owned?.has(field.name) ?? true,
      ...settings,
      get checksum() {
        return (sum ??= checksum(schema, field, settings));
      },
    });
  }
  return events;
}

function* shapeFaults({ name, type, args }: Field): Iterable<string> {
  if (args.length > 0) yield 'has arguments. Remove them: the data of an event goes in its type.';
  if (!isCompositeType(getNullableType(type))) {
    yield `has the type ${String(type)}, but a payload is an object. Wrap it: "type ${name} { value: ${String(type)} }".`;
  } else if (!isNonNullType(type)) {
    yield `may be null. Write "${name}: ${getNamedType(type).name}!".`;
  }
}

function readSettings(field: Field, problems: Problem[]): EventSettings {
  const argument = (name: string) => directiveArgument(field.astNode, 'event', name);
  const report = (name: string, fault: string): undefined => {
    const message = `The ${name} of event "${field.name}" ${fault}`;
    problems.push({ message, place: placeOf(argument(name)) });
  };

  const text = (name: string): string | undefined => {
    const value = argument(name);
    if (!value) return undefined;
    if (value.kind !== Kind.STRING) return report(name, 'must be a string. Put it in double quotes.');
    const anyKey = name === 'routingKey' ? ' To take any key, the empty one too, write "#".' : '';
    return value.value || report(name, `is empty. Give it a value, or leave it out.${anyKey}`);
  };

  const pattern = (source: string | undefined): RoutingPattern | undefined => {
    try {
      return source === undefined ? undefined : parseRoutingPattern(source);
    } catch (error) {
      return report('routingKey', `is not valid. ${(error as Error).message}`);
    }
  };

  const given = argument('envelope');
  const envelope = given ? print(given) : 'STANDARD';
  if (envelope !== 'STANDARD' && envelope !== 'BARE') {
    report('envelope', `is ${envelope}. Write BARE or STANDARD, without quotes.`);
  }
  return {
    owner: text('owner'),
    exchange: text('exchange'),
    routingKey: pattern(text('routingKey')),
    bare: envelope === 'BARE',
    access: text('access'),
  };
}
