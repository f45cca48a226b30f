import { pollForScanTurn } from '../../kit';
import type { Context } from '../context.interface';
import { retryTransient } from '../service/retry-transient';
import { explain, hasStatus, reasonOf, Status } from '../service/status';
import { DAY_MS } from '../settings';
import { namesUnder } from '../topology/names';

/** Two slots outlast the default ack deadline, after which the dead letters that a killed scan held are back. */
const SLOT_MS = 40_000;

/**
 * Keeps two processes from scanning the same dead letters, which each would hide from the other. Pub/Sub has no locks, but
 * only one caller can create a subscription of a given name. The holder has one for the present time slot and one for the
 * next, so the lock of a killed process ends by itself. What that leaves behind expires after a day.
 */
export class ScanLock {
  private readonly held = new Set<number>();
  private renewal: NodeJS.Timeout | undefined;
  private renewing: Promise<unknown> = Promise.resolve();
  private wasLost = false;

  constructor(
    private readonly context: Context,
    private readonly subscription: string,
    private readonly topic: string,
  ) {}

  /** Resolves to false, without the lock, if this process may not create subscriptions. */
  async acquire(signal: AbortSignal | undefined): Promise<boolean> {
    if (!this.context.settings.declare) return false;
    try {
      await pollForScanTurn(this.subscription, signal, async () => {
        if (await this.claimSlots()) return true;
        await this.release();
        return false;
      });
    } catch (error) {
      await this.release();
      // The topic is missing if the dead letters' subscription has been detached from it.
      if (hasStatus(error, Status.permissionDenied, Status.notFound)) return false;
      throw error;
    }
    const renew = async (): Promise<void> => {
      if (!(await this.claimSlots().catch(() => true))) this.wasLost = true;
    };
    this.renewal = setInterval(() => void (this.renewing = this.renewing.then(renew)), SLOT_MS / 8).unref();
    return true;
  }

  /** Throws if another process took the lock during the scan, as it can after an outage. */
  assertKept(): void {
    if (!this.wasLost) return;
    throw new Error(
      `Another process began to read the dead letters of "${this.subscription}", so this scan may have missed some. None is lost; try again.`,
    );
  }

  async release(): Promise<void> {
    const { api, logger } = this.context;
    clearInterval(this.renewal);
    await this.renewing;
    const paths = [...this.held].map((slot) => this.pathOf(slot));
    this.held.clear();
    const remove = (path: string): Promise<unknown> =>
      api.call('deleteSubscription', path).catch((error: unknown) => {
        if (!api.closed) logger.warn(`Cannot delete ${path}, which is left to expire: ${reasonOf(error)}.`);
      });
    await Promise.all(paths.map(remove));
  }

  private async claimSlots(): Promise<boolean> {
    const now = Math.floor(Date.now() / SLOT_MS);
    return (await this.claim(now)) && this.claim(now + 1);
  }

  private async claim(slot: number): Promise<boolean> {
    if (this.held.has(slot)) return true;
    const { api } = this.context;
    const path = this.pathOf(slot);
    const resource = {
      topic: this.topic,
      messageRetentionDuration: { seconds: 600 },
      expirationPolicy: { ttl: { seconds: DAY_MS / 1000 } },
    };
    try {
      await retryTransient(api, () => api.call('createSubscription', path, resource));
    } catch (error) {
      if (hasStatus(error, Status.alreadyExists)) return false;
      throw explain(error, `create ${path}`, 'editor');
    }
    this.held.add(slot);
    return true;
  }

  private pathOf(slot: number): string {
    const { api, settings } = this.context;
    return api.subscription(namesUnder(settings.prefix).own(this.subscription, 'scan', String(slot)));
  }
}
