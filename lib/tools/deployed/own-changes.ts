import { changeName, EventDiff, placeOf, TypeDiff, type Contract, type Place } from '../../contract';
import { LoadedManifest, type Manifest } from '../../registry';

/** How what a service publishes and serves differs from its deployed version, in words, by the name of each change. */
export function describeOwnChanges(last: Manifest, candidate: Manifest): Map<string, string> {
  const [old, now] = [new LoadedManifest(last), new LoadedManifest(candidate)];
  const changes: { name: string; message: string }[] = [];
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
    diff: (topic) => events.compare(old.writer(topic), now.writer(topic)),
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
  return new Map(changes.map(({ name, message }) => [name, message]));
}

interface Kind {
  readonly prefix: string;
  nameOf(subject: string): string;
  diff(subject: string): { name: string; message: string }[];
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
