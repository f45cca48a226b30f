import { EventDiff, type Contract } from '../../../lib/contract';
import { load } from '../support/load';

const sdl = (settings: string, fields: string) =>
  load({ schema: `type Query { A: User! ${settings} B: User! } type User { ${fields} }` });

function messages(diff: EventDiff, topic: string, before: Contract, after: Contract) {
  const version = (contract: Contract) => ({ contract, event: contract.events.get(topic)! });
  return diff.compare(version(before), version(after)).map(({ message }) => message);
}

it('lists the changes to the settings and the types of an event', () => {
  const [before, after] = [
    sdl('', 'id: ID! age: Int'),
    sdl('@event(envelope: BARE)', 'id: Int! name: String'),
  ];
  expect(messages(new EventDiff(), 'A', before, after)).toEqual([
    'Event A changed its envelope from "STANDARD" to "BARE".',
    'User.id changed from ID! to Int!.',
    'User.age was removed.',
    'User.name: String was added.',
  ]);
});

it('lists a change to a shared type once', () => {
  const [diff, before, after] = [new EventDiff(), sdl('', 'id: ID'), sdl('', 'id: Int')];
  expect(messages(diff, 'A', before, after)).toEqual(['User.id changed from ID to Int.']);
  expect(messages(diff, 'B', before, after)).toEqual([]);
});
