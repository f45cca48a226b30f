import type { StoredRecord } from '../../engine';
import type { Deployment, ServiceVersion, UnknownRecord } from '../deployment.interface';
import { sortedBy } from '../sorted';
import { UnreadableError } from '../unreadable.error';
import { findLeftovers } from './find-leftovers';
import { RECENT_VERSIONS, ServiceRecords } from './service-records';

/**
 * What a store's records say is deployed. It never throws for what a record holds.
 * @param events If given, `earlier` has only the versions that published one of these, and the rest stay compressed.
 */
export function readDeployment(records: readonly StoredRecord[], events?: ReadonlySet<string>): Deployment {
  const deployed: ServiceVersion[] = [];
  const earlier: ServiceVersion[] = [];
  const uncounted: ServiceVersion[] = [];
  const recent: ServiceVersion[] = [];
  const leftovers: ServiceVersion[] = [];
  const unknown: UnknownRecord[] = [];
  const nameOf = (group: ServiceRecords): string =>
    group.versions[0]?.header.service ?? `\0${group.records[0]!.id}`;
  for (const group of sortedBy(ServiceRecords.all(records), nameOf)) {
    unknown.push(...group.unknown);
    const current = new Set(group.deployed());
    const first = deployed.length;
    for (const [index, record] of group.versions.entries()) {
      const { id, instances, header } = record;
      const isDeployed = current.has(record);
      const isEarlier = !isDeployed && header.publishes.some((event) => events?.has(event) ?? true);
      const isUncounted = !isDeployed && instances === null && index <= RECENT_VERSIONS;
      const isRecent = !isDeployed && header.observed === true && index <= RECENT_VERSIONS;
      if (!isDeployed && !isEarlier && !isUncounted && !isRecent) continue;
      const manifest = group.manifestOf(record);
      if (manifest instanceof UnreadableError) {
        if (isDeployed) unknown.push(group.describe(record, manifest));
        continue;
      }
      const version = { manifest, id, startedAt: header.startedAt, instances, conflicts: header.conflicts };
      if (isDeployed) deployed.push(version);
      if (isEarlier) earlier.push(version);
      if (isUncounted) uncounted.push(version);
      else if (isRecent) recent.push(version);
    }
    const manifests = deployed.slice(first).map(({ manifest }) => manifest);
    if (manifests.length === current.size) leftovers.push(...findLeftovers(group, manifests));
  }
  return {
    deployed,
    earlier,
    unknown,
    ...(uncounted.length > 0 && { uncounted }),
    ...(recent.length > 0 && { recent }),
    ...(leftovers.length > 0 && { leftovers }),
  };
}

/** The versions that are no longer taken for deployed, although the broker cannot tell whether they still run. */
export function uncountedVersions(records: readonly StoredRecord[]): ServiceVersion[] {
  return ServiceRecords.all(records).flatMap((group) => {
    const deployed = group.deployed();
    return group.versions.flatMap((record) => {
      if (record.instances !== null || deployed.includes(record)) return [];
      const manifest = group.manifestOf(record);
      return manifest instanceof UnreadableError ? [] : { manifest, id: record.id, instances: null };
    });
  });
}
