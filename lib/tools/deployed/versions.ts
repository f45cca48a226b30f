import type { Deployment, Manifest, UnknownRecord } from '../../registry';
import { addTo, listFirst, quote, suggest } from '../../util';

/** Each service's deployed manifests, the most recently started first. */
export function manifestsByService({ deployed }: Deployment): Map<string, Manifest[]> {
  const manifests = new Map<string, Manifest[]>();
  for (const { manifest } of deployed) addTo(manifests, manifest.service, manifest);
  return manifests;
}

export function serviceNames({ deployed, unknown }: Deployment): string[] {
  const unreadable = unknown.flatMap(({ service }) => service ?? []);
  return [...new Set([...deployed.map(({ manifest }) => manifest.service), ...unreadable])];
}

/** A near match for a service that is not deployed, or else the services that are. It starts with a space. */
export function suggestService(name: string, deployment: Deployment): string {
  const names = serviceNames(deployment);
  return suggest(name, names) || (names.length > 0 ? ` These are: ${listFirst(names.map(quote), 20)}.` : '');
}

export function describeUnknown({ id, service, detail }: UnknownRecord): string {
  return `The record ${quote(id)}${service === undefined ? '' : ` of ${quote(service)}`} cannot be read: ${detail}.`;
}
