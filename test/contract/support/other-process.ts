// Jest can neither change the time zone nor load ES modules, so these run in a process of their own.
import type { GraphQLScalarType } from 'graphql';
import { types } from 'pg';
import { loadContract } from '../../../lib/contract';
import { isLibraryScalar } from '../../../lib/contract/scalars/library';

const check = loadContract({ schema: 'type Query { E: E! } type E { day: Date! }' }, [])!.compileCheck('E', {
  unknownFields: 'reject',
  maxDepth: 2,
});
const dayOf = (day: unknown) => check({ day }).day;
const parseColumn = types.getTypeParser(types.builtins.DATE);

function daysIn(zone: string) {
  process.env.TZ = zone;
  return {
    // São Paulo had no midnight on the second, and the third is before the time zones.
    columns: ['2024-03-01', '2018-11-04', '1880-01-01'].map((text) => dayOf(parseColumn(text))),
    utcMidnight: dayOf(new Date('2024-03-01')),
    lateInUtc: dayOf(new Date('2024-02-29T23:30:00Z')),
    justAfter: dayOf(new Date(new Date(2018, 10, 4).getTime() + 1)),
  };
}

const zones = ['Europe/Berlin', 'Pacific/Kiritimati', 'America/Sao_Paulo', 'UTC'];
const days = Object.fromEntries(zones.map((zone) => [zone, daysIn(zone)]));
// The compiler would turn a plain `import()` into `require`.
const imported = new Function('return import("graphql-scalars")')() as Promise<{
  resolvers: Record<string, GraphQLScalarType>;
}>;
void imported.then(({ resolvers }) => {
  if (resolvers === require('graphql-scalars').resolvers) throw new Error('It is the same copy.');
  const unrecognized = Object.keys(resolvers).filter((name) => !isLibraryScalar(resolvers[name]!));
  console.log(JSON.stringify({ days, unrecognized }));
});
