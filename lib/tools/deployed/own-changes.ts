import { changeName, EventDiff, placeOf, TypeDiff, type Contract, type Place } from '../../contract';
import { LoadedManifest, type Manifest } from '../../registry';

export interface OwnChange {
  readonly name: string;
  readonly message: string;
  /** The non-null field that it adds to an event, as `Type.field`. */
  readonly requiredField?: string | undefined;
}

/** How what a service publishes and serves differs from its deployed version, by the name of each change. */
export function describeOwnChanges(last: Manifest, candidate: Manifest): Map<string, OwnChange> {
  const [old, now] = [new LoadedManifest(last), new LoadedManifest(candidate)];
  const changes: OwnChange[] = [];
  const eventsOf = ({ publishes }: Manifest): string[] => publishes.map(({ event }) => event);
  const compare = (before: readonly string[], after: readonly string[], kind: Kind): void => {
    for (const name of new Set([...before, ...after])) {
      if (before.includes(name) && after.includes(name)) changes.push(...kind.diff(name));
      else
        changes.push({
          name: kind.nameOf(name),
          message: `${kind.prefix}${name} was ${after.includes(name) ? 'added' : 'removed'}.`,
        });
    }
  };
  const events = new EventDiff();
  compare(eventsOf(last), eventsOf(candidate), {
    prefix: 'Event ',
    nameOf: (topic) => changeName([topic], 'event'),
    diff: (topic) =>
      events
        .compare(old.writer(topic), now.writer(topic))
        .map(({ name, message, isRequired, coordinate }) => ({
          name,
          message,
          requiredField: isRequired ? coordinate : undefined,
        })),
  });
  compare(last.serves, candidate.serves, {
    prefix: 'Mutation.',
    nameOf: (path) => changeName(['Mutation', path], 'field'),
    diff(path) {
      const [before, after] = [old.served(path), now.served(path)];
      return new TypeDiff(before.contract.schema, after.contract.schema).compare(
        `Mutation.${path}`,
        before.field,
        after.field,
      );
    },
  });
  return new Map(changes.map((change) => [change.name, change]));
}

interface Kind {
  readonly prefix: string;
  nameOf(subject: string): string;
  diff(subject: string): OwnChange[];
}

/** Where a change is in today's files: at its field or value or, if that is gone, at its type or its event. */
export function placeOfChange(
  name: string,
  subject: string | undefined,
  { schema, events }: Contract,
): Place | undefined {
  const [first = '', second] = name.split(':')[0]!.split('.');
  const type = first === 'Mutation' ? schema.getMutationType() : schema.getType(first);
  const event = events.get(first) ?? events.get(subject ?? '');
  if (second === undefined || !type) return event?.place ?? placeOf(schema.getQueryType()?.astNode);
  const member =
    'getFields' in type ? type.getFields()[second] : 'getValue' in type ? type.getValue(second) : undefined;
  return placeOf(member?.astNode ?? type.astNode);
}
