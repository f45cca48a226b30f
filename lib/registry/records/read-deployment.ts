import type { StoredRecord } from '../../engine';
import type { Deployment, ServiceVersion, UnknownRecord } from '../deployment.interface';
import { sortedBy } from '../sorted';
import { UnreadableError } from '../unreadable.error';
import { ServiceRecords } from './service-records';

/**
 * What a store's records say is deployed. It never throws for what a record holds.
 * @param events If given, `earlier` has only the versions that published one of these, and the rest stay compressed.
 */
export function readDeployment(records: readonly StoredRecord[], events?: ReadonlySet<string>): Deployment {
  const deployed: ServiceVersion[] = [];
  const earlier: ServiceVersion[] = [];
  const unknown: UnknownRecord[] = [];
  const nameOf = (group: ServiceRecords): string =>
    group.versions[0]?.header.service ?? `\0${group.records[0]!.id}`;
  for (const group of sortedBy(ServiceRecords.all(records), nameOf)) {
    unknown.push(...group.unknown);
    const current = new Set(group.deployed());
    for (const record of group.versions) {
      const { startedAt, conflicts, publishes } = record.header;
      const isDeployed = current.has(record);
      if (!isDeployed && !publishes.some((event) => events?.has(event) ?? true)) continue;
      const manifest = group.manifestOf(record);
      if (!(manifest instanceof UnreadableError)) {
        const { id, instances } = record;
        (isDeployed ? deployed : earlier).push({ manifest, id, startedAt, instances, conflicts });
      } else if (isDeployed) unknown.push(group.describe(record, manifest));
    }
  }
  return { deployed, earlier, unknown };
}
