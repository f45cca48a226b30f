import { installedVersion } from './installed-version';
import { SUPPORTED_PEERS, type PeerName } from './supported-peers';

/** Throws if the installed version is not supported. A prerelease counts as its release, and an unknown version passes. */
export function checkPeerVersion(name: PeerName, neededBy: string): void {
  const found = installedVersion(name);
  if (found === undefined) return;
  const floors: readonly string[] = SUPPORTED_PEERS[name];
  const sameMajor = floors.find((floor) => majorOf(floor) === majorOf(found));
  if (sameMajor && found.localeCompare(sameMajor, 'en', { numeric: true }) >= 0) return;

  const nearest = floors.find((floor) => majorOf(floor) >= majorOf(found));
  const command = `npm install ${name}@${majorOf(nearest ?? floors.at(-1)!)}`;
  const fix = nearest
    ? `Update it: ${command}`
    : `Update nestjs-graphql-eventbus, or go back to a supported version: ${command}`;
  const supported = floors.map((floor) => `^${floor}`).join(' or ');
  throw new Error(`${neededBy} needs ${name} ${supported}, but ${found} is installed. ${fix}`);
}

function majorOf(version: string): number {
  return Number.parseInt(version, 10);
}
