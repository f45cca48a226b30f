import { checkPeerVersion } from './check-peer-version';
import { isMissingPackage } from './is-missing-package';
import type { PeerName } from './supported-peers';

/** Runs `load`, a `require` of the optional peer `name`, and says what to install when it is missing or not supported. */
export function loadPeer<T>(name: PeerName, neededBy: string, load: () => unknown): T {
  checkPeerVersion(name, neededBy);
  try {
    return load() as T;
  } catch (error) {
    if (!isMissingPackage(error, name)) throw error;
    throw new Error(`${neededBy} needs the package ${name}. Install it: npm install ${name}`, {
      cause: error,
    });
  }
}
