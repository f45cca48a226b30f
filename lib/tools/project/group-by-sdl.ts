import type { Contract } from '../../contract';
import { addTo } from '../../util';
import type { LoadedService } from './system.interface';

/** Groups services that share their SDL, so that work on events is done once for each group and not for each service. */
export function groupBySdl(services: Iterable<LoadedService>): Map<Contract, LoadedService[]> {
  const groups = new Map<Contract, LoadedService[]>();
  for (const service of services) addTo(groups, service.shared, service);
  return groups;
}
