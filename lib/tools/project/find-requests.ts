import { placeOf, type Contract, type Field } from '../../contract';
import { addTo } from '../../util';
import { groupBySdl } from './group-by-sdl';
import type { LoadedService, System } from './system.interface';

/** One field of a `Mutation` type: an operation, or a group of them. */
export interface Request {
  readonly field: Field;
  readonly contract: Contract;
  readonly file: string | undefined;
  /** The service that has it in its `publishes`. */
  readonly server: string | undefined;
  /** The services that may be serving it. */
  readonly possibleServers: readonly LoadedService[];
}

/** Requests by name, which several services may use. If `publishes` names the server, callers' copies are left out. */
export function findRequests({ services }: System): Map<string, Request[]> {
  const requests = new Map<string, Request[]>();
  const add = (field: Request['field'], possibleServers: readonly LoadedService[], server?: string): void => {
    const file = placeOf(field.astNode)?.file;
    addTo(requests, field.name, {
      field,
      contract: possibleServers[0]!.shared,
      file,
      server,
      possibleServers,
    });
  };
  const fieldsOf = ({ schema }: Contract) => schema.getMutationType()?.getFields() ?? {};

  for (const service of services.values()) {
    for (const name of service.declares?.requests ?? []) {
      const field = fieldsOf(service.shared)[name];
      if (field) add(field, [service], service.name);
    }
  }
  const served = new Set(requests.keys());
  for (const [contract, possibleServers] of groupBySdl(services.values())) {
    for (const field of Object.values(fieldsOf(contract)))
      if (!served.has(field.name)) add(field, possibleServers);
  }
  return requests;
}
