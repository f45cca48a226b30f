import { Source } from 'graphql';
import { formatProblem, loadContract, type Problem } from '../contract';
import type { BusSettings } from '../engine';
import { OperationCodec } from './operation-codec';
import type { Definition } from './protocol';
import { RequestError } from './request.error';

/** A service's definition, compiled for its callers. */
export interface RemoteDefinition {
  readonly checksum: string;
  readonly operations: ReadonlyMap<string, OperationCodec>;
}

export function compileDefinition(
  service: string,
  definition: Definition,
  settings: BusSettings,
): RemoteDefinition {
  const problems: Problem[] = [];
  // A `Source` is never taken for a path. A scalar that the caller does not know passes through as JSON.
  const input = { schema: new Source(String(definition.sdl), service), scalars: settings.options.scalars };
  const schema = loadContract({ ...input, unknownScalars: 'allow' }, problems)?.schema;
  const fields = schema?.getMutationType()?.getFields();
  const { checksum, operations } = definition;
  if (!schema || !fields || !Array.isArray(operations) || operations.some((_, n) => !fields[`op${n}`])) {
    throw new RequestError(
      'INCOMPATIBLE',
      `Cannot read the definition of "${service}". ${problems.map(formatProblem).join(' ')}`,
    );
  }
  const codecs = operations.map(
    (path: string, n) => [path, new OperationCodec(schema, fields[`op${n}`]!, settings)] as const,
  );
  return { checksum, operations: new Map(codecs) };
}
