import { withRetry } from '../../kit';
import type { Api } from './api';
import { isTransient } from './status';

/** Tries a call up to three times, which covers an occasional failure but not an outage. */
export function retryTransient<T>(api: Api, call: () => Promise<T>): Promise<T> {
  const wait = (failures: number): Promise<void> => api.pause(failures === 1 ? 200 : 1000);
  return withRetry(call, { attempts: 3, retryIf: isTransient, wait });
}
