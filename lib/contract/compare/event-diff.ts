import type { GraphQLSchema } from 'graphql';
import { getOrCreate } from '../../util';
import type { EventDefinition } from '../contract.interface';
import { settingName, type Setting } from './change-name';
import type { EventVersion, SchemaChange } from './schema-change.interface';
import { TypeDiff } from './type-diff';

const SETTINGS: Record<Setting, (event: EventDefinition) => string | undefined> = {
  exchange: (event) => event.exchange,
  routingKey: (event) => event.routingKey?.source,
  envelope: (event) => (event.bare ? 'BARE' : 'STANDARD'),
  owner: (event) => event.owner,
  access: (event) => event.access,
};

/** Lists the changes between two versions of an event. A change to a type that events share is listed only once. */
export class EventDiff {
  private readonly typeDiffs = new Map<GraphQLSchema, Map<GraphQLSchema, TypeDiff>>();

  compare(before: EventVersion, after: EventVersion): SchemaChange[] {
    const [old, now] = [before.event, after.event];
    if (old === now) return [];
    const coordinate = `Event ${now.name}`;
    const common = { coordinate, place: now.place, definitions: [old.field, now.field] };
    const settings = Object.entries(SETTINGS).flatMap(([aspect, valueOf]): SchemaChange[] => {
      if (valueOf(old) === valueOf(now)) return [];
      const [from, to] = [old, now].map((event) => JSON.stringify(valueOf(event)) ?? 'none');
      const message = `${coordinate} changed its ${aspect} from ${from} to ${to}.`;
      return [
        {
          ...common,
          name: settingName(now.name, aspect as Setting),
          kind: 'setting',
          target: 'field',
          message,
          aspect,
        },
      ];
    });
    const [oldSchema, newSchema] = [before.contract.schema, after.contract.schema];
    const diffs = getOrCreate(this.typeDiffs, oldSchema, () => new Map());
    const diff = getOrCreate(diffs, newSchema, () => new TypeDiff(oldSchema, newSchema));
    return [...settings, ...diff.compare(coordinate, old.field, now.field, [now.name])];
  }
}
