import { types } from 'node:util';
import { resolvers } from 'graphql-scalars';
import { loadContract } from '../../../lib/contract';
import { samplePayload } from '../../../lib/contract/samples/sample-payload';
import { scalarTypes } from '../../../lib/tools/codegen/scalar-types';

const custom = Object.keys(resolvers).filter((name) => name !== 'Void');
export const SCALARS = ['ID', 'String', 'Int', 'Float', 'Boolean', ...custom];
export const SCALARS_SDL = `
  ${custom.map((name) => `scalar ${name}`).join('\n')}
  type Query { All: All! }
  type All { ${SCALARS.map((name) => `${name}: ${name}!`).join(' ')} }`;

const contract = loadContract({ schema: SCALARS_SDL }, [])!;
const check = contract.compileCheck('All', { unknownFields: 'reject', maxDepth: 64 });
const { project } = contract.select('All', { consumer: 'Test' }, [])!;
const sample = samplePayload(contract, 'All');
const { Sent } = scalarTypes(contract.schema);

/** Values of each TypeScript type, of which a scalar that claims the type must accept at least one. */
const WITNESSES: Record<string, (usual: any) => unknown[]> = {
  string: (usual) => [String(usual), '2025-01-02T03:04:05Z'],
  number: (usual) => [Number(usual), 5],
  boolean: () => [true],
  bigint: () => [2n ** 70n],
  Date: () => [new Date(0)],
  URL: () => [new URL('https://example.com')],
  Buffer: () => [Buffer.from('bytes')],
  object: (usual) => [usual],
  unknown: () => [[1, 'two']],
};

/** For each type that a scalar is said to take: a value that the bus accepts, and what a handler gets for it. */
export const scalarCases = SCALARS.flatMap((scalar) =>
  Sent[scalar]!.split(' | ').map((type) => {
    for (const sent of WITNESSES[type]!(sample[scalar])) {
      try {
        const wire = JSON.parse(JSON.stringify(check({ ...sample, [scalar]: sent })));
        return { scalar, type, sent, received: project(wire, [])![scalar] };
      } catch {
        // The next witness may fit.
      }
    }
    return { scalar, type, sent: undefined, received: undefined };
  }),
);

export function toCode(value: any): string {
  if (types.isDate(value)) return 'new Date()';
  if (Buffer.isBuffer(value)) return 'Buffer.alloc(0)';
  if (value instanceof URL) return "new URL('')";
  return typeof value === 'bigint' ? `${value}n` : JSON.stringify(value);
}
