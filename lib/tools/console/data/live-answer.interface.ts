import type { Progress } from '../protocol';

/** An answer that takes a while. The page is sent its snapshots until one is done. */
export interface LiveAnswer<T extends Progress = Progress> {
  snapshot(): T;
  /** Resolves when a snapshot may have become the last. Never rejects. */
  changed(): Promise<void>;
}
