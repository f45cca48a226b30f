import {
  isInterfaceType,
  isObjectType,
  Kind,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import { directiveArgument, directiveOn } from './directive-argument';
import { wireName } from './wire-name';

/** Reports each `@event` and `@json` that is misplaced, and JSON keys that conflict. */
export function checkDirectiveUses(schema: GraphQLSchema, problems: Problem[]): void {
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) && !isInterfaceType(type)) continue;
    const isRoot = type === schema.getQueryType() || type === schema.getMutationType();
    for (const field of Object.values(type.getFields())) {
      const misplaced = directiveOn(field.astNode, isRoot ? 'json' : 'event');
      if (!misplaced) continue;
      const fix = isRoot ? "a field of the payload's type" : "the event's field of Query";
      const message = `@${misplaced.name.value} does nothing on "${type.name}.${field.name}". Move it to ${fix}.`;
      problems.push({ message, place: placeOf(misplaced) });
    }
    if (!isRoot) checkWireNames(type, problems);
  }
}

function checkWireNames(type: GraphQLObjectType | GraphQLInterfaceType, problems: Problem[]): void {
  const taken = new Map([['__typename', '__typename']]);
  for (const field of Object.values(type.getFields())) {
    const report = (text: string): void => {
      problems.push({ message: `"${type.name}.${field.name}" ${text}`, place: placeOf(field.astNode) });
    };
    const given = directiveArgument(field.astNode, 'json', 'name');
    const key = wireName(field);
    const quoted = JSON.stringify(key);
    if (directiveOn(field.astNode, 'json')?.arguments?.length && given?.kind !== Kind.STRING) {
      report('needs a string as the name in @json. Put the key in double quotes.');
    }
    if (taken.has(key))
      report(`has the JSON key ${quoted}, as "${taken.get(key)}" has. Give each its own key.`);
    taken.set(key, field.name);
    for (const parent of type.getInterfaces()) {
      const inherited = parent.getFields()[field.name];
      if (!inherited || wireName(inherited) === key) continue;
      const other = JSON.stringify(wireName(inherited));
      report(
        `has the JSON key ${quoted}, but ${other} in interface "${parent.name}". Give both the same @json.`,
      );
    }
  }
}
