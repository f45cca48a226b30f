import type * as Cqrs from '@nestjs/cqrs';
import { checkPeerVersion, installedVersion, isMissingPackage } from '../../util';

const NAME = '@nestjs/cqrs';

/**
 * The app's own @nestjs/cqrs, if it has one. As a required peer, npm would add its newest major, which conflicts with an
 * older Nest. It is loaded along with this library, so that a test that resets jest's modules gets no second copy.
 */
export const cqrs: typeof Cqrs | undefined = load();

/** The command that installs the major which goes with the app's Nest. */
export function installCqrsCommand(): string {
  const major = installedVersion('@nestjs/core')?.split('.')[0];
  return `npm install ${NAME}${major ? `@${major}` : ''}`;
}

function load(): typeof Cqrs | undefined {
  checkPeerVersion(NAME, 'EventbusModule');
  try {
    // Bundlers accept a missing package only where its `require` stands directly in a `try`.
    return require('@nestjs/cqrs') as typeof Cqrs;
  } catch (error) {
    if (isMissingPackage(error, NAME)) return undefined;
    throw error;
  }
}
