import type { GraphQLSchema } from 'graphql';
import { formatPlace, operationsOf, placeOf, type OperationField } from '../../../contract';
import type { Service } from '../../project/service.interface';
import type { LoadedService } from '../../project/system.interface';
import { byText, type Consumer } from './collect-events';
import { fieldsRead, rootReading, type Reading } from './reading';

export interface SystemRequest {
  /** Its dotted path. */
  readonly name: string;
  readonly field: OperationField;
  readonly schema: GraphQLSchema;
  /** The services that have it in `publishes` or, failing that, in their schema and call nothing of its file. */
  readonly declaredBy: string[];
  readonly consumers: Consumer[];
  /** What the callers read of its result. */
  readonly readings: Reading[];
}

/** Two services may each have a `ping`, so requests are one only where they come from the same line. */
export function collectRequests(
  services: readonly (Service & Partial<Pick<LoadedService, 'declares'>>)[],
): SystemRequest[] {
  const publishers = new Map<SystemRequest, string[]>();
  const requests = new Map<string, SystemRequest>();
  for (const { name: service, contract, declares } of services) {
    const { schema } = contract;
    const callers = contract.requestOperations.map((operation) => ({ service, schema, operation }));
    const uncalled: [SystemRequest, string | undefined][] = [];
    const calledFiles = new Set<string | undefined>();
    for (const [name, field] of operationsOf(schema)) {
      const place = placeOf(field.astNode);
      const key = `${name} ${place ? formatPlace(place) : service}`;
      const request = requests.get(key) ?? {
        name,
        field,
        schema,
        declaredBy: [],
        consumers: [],
        readings: [],
      };
      requests.set(key, request);
      if (declares?.requests.has(name.split('.')[0]!))
        publishers.set(request, [...(publishers.get(request) ?? []), service]);
      const readings = callers.flatMap((caller) => follow(rootReading(caller), name.split('.')));
      request.readings.push(...readings);
      request.consumers.push(...readings.map(({ consumer }) => consumer));
      if (readings.length === 0) uncalled.push([request, place?.file]);
      else calledFiles.add(place?.file);
    }
    for (const [request, file] of uncalled) if (!calledFiles.has(file)) request.declaredBy.push(service);
  }
  return [...requests.values()]
    .map((request) => ({ ...request, declaredBy: publishers.get(request) ?? request.declaredBy }))
    .sort((a, b) => byText(a.name, b.name));
}

function follow(reading: Reading | undefined, [key, ...rest]: readonly string[]): Reading[] {
  if (!reading) return [];
  return key === undefined ? [reading] : follow(fieldsRead(reading).get(key), rest);
}
