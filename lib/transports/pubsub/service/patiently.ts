import { withRetry } from '../../kit';
import type { Api } from './api';
import { isTransient } from './status';

/** Rides out the odd failed call, but not an outage. */
export function patiently<T>(api: Api, call: () => Promise<T>): Promise<T> {
  const wait = (failures: number): Promise<void> => api.pause(failures === 1 ? 200 : 1000);
  return withRetry(call, { attempts: 3, retryIf: isTransient, wait });
}
