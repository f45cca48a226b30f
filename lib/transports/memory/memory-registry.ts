import type { RegistryStore, StoredRecord } from '../../engine/transport';
import { checkRegistryChange } from '../kit';
import type { MemoryBroker } from './memory-broker';

/** One connection's view of the broker's registry. Each call runs in one step, so it needs no lock. */
export class MemoryRegistry implements RegistryStore {
  private closed = false;

  constructor(private readonly broker: MemoryBroker) {}

  async read(signal: AbortSignal): Promise<StoredRecord[]> {
    return this.snapshot(signal);
  }

  async update(decide: Parameters<RegistryStore['update']>[0], signal: AbortSignal): Promise<void> {
    const change = decide(this.snapshot(signal));
    if (!change) return;
    checkRegistryChange(change);
    const { records, runningAs } = this.broker;
    for (const { id, body } of change.put ?? []) {
      records.delete(id);
      records.set(id, Buffer.from(body));
    }
    for (const id of change.remove ?? []) records.delete(id);
    if (change.runAs !== undefined) runningAs.set(this, change.runAs);
  }

  close(): void {
    this.closed = true;
    this.broker.runningAs.delete(this);
  }

  private snapshot(signal: AbortSignal): StoredRecord[] {
    signal.throwIfAborted();
    if (this.closed) throw new Error('The connection is closed.');
    const running = [...this.broker.runningAs.values()];
    return [...this.broker.records].map(([id, body]) => ({
      id,
      // The caller gets its own buffer, so that it cannot change the stored bytes.
      body: Buffer.from(body),
      instances: running.filter((each) => each === id).length,
    }));
  }
}
