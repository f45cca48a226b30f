import { quote } from '../../util';
import type { Deployment, ServiceVersion, UnknownRecord } from '../deployment.interface';
import { LoadedManifest, type BuiltContracts, type Scope } from '../manifest/loaded-manifest';
import type { Manifest } from '../manifest/manifest.interface';
import { UnreadableError } from '../unreadable.error';
import type { Conflict } from './conflict.interface';
import { forgetCommand } from './wording';

export type Finding = Omit<Conflict, 'isExisting' | 'isAccepted' | 'blocks'>;

const FILE_ADVICE = {
  damaged: 'Write that manifest again or, if the file is something else, move it out of the folder.',
  'newer-format': 'Update nestjs-graphql-eventbus here.',
  oversized:
    'Have that service read or publish less SDL or, if the file is something else, move it out of the folder.',
};

/** One candidate against one deployment: who is on the other side, and what has been found. */
export class Comparison {
  readonly findings: Finding[] = [];
  /** The deployed versions of the candidate's service, the most recently started first. */
  readonly own: readonly ServiceVersion[];
  readonly others: readonly ServiceVersion[];
  readonly loaded: LoadedManifest;

  constructor(
    readonly candidate: Manifest,
    readonly deployment: Deployment,
    contracts?: BuiltContracts,
  ) {
    this.own = deployment.deployed.filter(({ manifest }) => manifest.service === candidate.service);
    this.others = deployment.deployed.filter(({ manifest }) => manifest.service !== candidate.service);
    this.loaded = contracts ? LoadedManifest.of(candidate, contracts) : new LoadedManifest(candidate);
  }

  isRecorded(service: string): boolean {
    return this.others.some(({ manifest }) => manifest.service === service);
  }

  /** Runs `compare` on that part of another version. If its GraphQL is damaged, the version is reported as unknown. */
  against(other: ServiceVersion, scope: Partial<Scope>, compare: (loaded: LoadedManifest) => void): void {
    try {
      compare(new LoadedManifest(other.manifest, scope));
    } catch (error) {
      if (!this.deployment.deployed.includes(other)) return;
      const detail = error instanceof UnreadableError ? error.message : 'its GraphQL is not valid';
      const { service } = other.manifest;
      this.addUnknown({
        id: other.id ?? other.file ?? service,
        isFile: other.file !== undefined,
        service,
        reason: 'damaged',
        detail,
      });
    }
  }

  addUnknown({ id, isFile, service, reason, detail }: UnknownRecord): void {
    const forget = forgetCommand(service ?? id);
    const advice = {
      damaged: `Restart that service, which records it again, or run ${forget}.`,
      'newer-format': `Update nestjs-graphql-eventbus here, or if that service is retired, run ${forget}.`,
      oversized: `Have that service read or publish less SDL, or if it is retired, run ${forget}.`,
    }[reason];
    const record = service === undefined ? `The record ${quote(id)}` : `The record of ${quote(service)}`;
    this.findings.push({
      severity: 'unknown',
      kind: 'unreadable',
      name: `${service ?? id}:unknown`,
      subject: service,
      message: `${record} cannot be read: ${detail}. Whether this version is compatible with it is unknown.`,
      advice: isFile ? FILE_ADVICE[reason] : advice,
    });
  }
}
