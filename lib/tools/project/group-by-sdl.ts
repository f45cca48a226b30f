import type { Contract } from '../../contract';
import { addTo } from '../../util';
import type { LoadedService } from './system.interface';

/** Work on events is done once for each group, so that it does not grow with services times events. */
export function groupBySdl(services: Iterable<LoadedService>): Map<Contract, LoadedService[]> {
  const groups = new Map<Contract, LoadedService[]>();
  for (const service of services) addTo(groups, service.shared, service);
  return groups;
}
