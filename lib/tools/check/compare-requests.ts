import { getNamedType, TypeInfo, visit, visitWithTypeInfo } from 'graphql';
import {
  callerEffect,
  changeName,
  isSkipped,
  placeOf,
  TypeDiff,
  type CallerEffect,
  type Field,
  type Place,
  type SchemaChange,
} from '../../contract';
import { addTo } from '../../util';
import { findRequests, type Request } from '../project/find-requests';
import type { Baseline } from '../project/load-baseline';
import type { System } from '../project/system.interface';
import type { ChangeDescription, ChangeEntry, ChangeList } from './change-list';

/** A document's use of one field of `Mutation`. */
interface Call {
  readonly service: string;
  readonly operation: string | undefined;
  readonly place: Place | undefined;
  /** Where it selects each `Type.field`, and a field of each `Type`. */
  readonly uses: ReadonlyMap<string, Place | undefined>;
}

/** Callers need not have documents, so a change that could break one is breaking even when no caller is known. */
export function compareRequests(baseline: Baseline, system: System, changes: ChangeList): void {
  const [old, now] = [findRequests(baseline.system), findRequests(system)];
  const calls = findCalls(baseline.system);

  const addEffects = (
    entry: ChangeEntry,
    name: string,
    impact: CallerEffect,
    change?: SchemaChange,
  ): void => {
    const effect = { ...impact, direction: 'caller' } as const;
    changes.addEffect(entry, effect);
    for (const { service, operation, place, uses } of calls.get(name) ?? []) {
      // A document does not show what its variables hold, so a change to an input type may affect any call.
      const affectsEveryCall = !change || (change.isInput && !change.coordinate.includes('.'));
      if (!affectsEveryCall && !uses.has(change.coordinate)) continue;
      const at = affectsEveryCall ? place : uses.get(change.coordinate);
      changes.addEffect(entry, { ...effect, service, operation, place: at, ref: baseline.ref });
    }
  };

  for (const [name, requests] of old) {
    for (const before of requests) {
      const after = counterpartOf(before, now.get(name) ?? []);
      if (!after) {
        const entry = changes.add(operationChange(before.field, 'removed'));
        addEffects(entry, name, { severity: 'breaking', message: 'Calls to it are refused.' });
        continue;
      }
      const diff = new TypeDiff(before.contract.schema, after.contract.schema);
      for (const change of diff.compare(`Mutation.${name}`, before.field, after.field)) {
        const entry = changes.add({ name: change.name, message: change.message, place: change.place });
        const impact = callerEffect(change);
        if (impact) addEffects(entry, name, impact, change);
      }
    }
  }
  for (const [name, requests] of now) {
    const servers = new Set(old.get(name)?.map(({ server }) => server));
    for (const { field, server } of requests) {
      const isKnown = servers.has(server) || servers.has(undefined) || (!server && servers.size > 0);
      if (!isKnown) changes.add(operationChange(field, 'added'));
    }
  }
}

function operationChange({ name, astNode }: Field, verb: 'added' | 'removed'): ChangeDescription {
  const message = `Mutation.${name} was ${verb}.`;
  return { name: changeName(['Mutation', name], 'field'), message, place: placeOf(astNode) };
}

/** Callers address a service by its name, so an operation that moves to another service is gone. */
function counterpartOf(
  { server, file, possibleServers }: Request,
  candidates: readonly Request[],
): Request | undefined {
  const heldBy = (name: string | undefined): Request | undefined =>
    candidates.find((candidate) => candidate.possibleServers.some((service) => service.name === name));
  if (server !== undefined) return heldBy(server);
  return (
    candidates.find((candidate) => candidate.file === file) ??
    heldBy(possibleServers[0]!.name) ??
    candidates[0]
  );
}

function findCalls({ services }: System): Map<string, Call[]> {
  const calls = new Map<string, Call[]>();
  for (const { name: service, contract } of services.values()) {
    for (const { name: operation, node, fragments } of contract.requestOperations) {
      const uses = new Map<string, Place | undefined>();
      const types = new TypeInfo(contract.schema);
      const visitor = visitWithTypeInfo(types, {
        InlineFragment: (fragment) => (isSkipped(fragment) ? false : undefined),
        Field(field) {
          if (isSkipped(field)) return false;
          const isRoot = types.getParentType() === contract.schema.getMutationType();
          const place = placeOf(field);
          uses.set(`${isRoot ? 'Mutation' : types.getParentType()?.name}.${field.name.value}`, place);
          uses.set(String(getNamedType(types.getType())), place);
          if (isRoot) addTo(calls, field.name.value, { service, operation, place, uses });
          return undefined;
        },
      });
      for (const definition of [node, ...fragments.values()]) visit(definition, visitor);
    }
  }
  return calls;
}
