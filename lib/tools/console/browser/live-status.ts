import type { StatusAnswer, StatusView } from '../protocol';
import { call, type CallError } from './api';
import { record } from './history';
import { redraw } from './redraw';

const EVERY_MS = 2000;
const HIDDEN_EVERY_MS = 15_000;

export const live: {
  status: StatusView | null;
  /** Why `status` is not current. */
  trouble: { readonly with: 'broker' | 'console' | 'access'; readonly detail: string } | null;
  readOnly: string | null;
  broker?: string | undefined;
} = { status: null, trouble: null, readOnly: 'The console has not answered yet.' };

let timer = 0;
let isAsking = false;

/** Asks now, and then again and again. */
export async function refreshStatus(): Promise<void> {
  if (isAsking) return;
  isAsking = true;
  clearTimeout(timer);
  try {
    const { status, failure, readOnly, broker } = await call<StatusAnswer>('GET status', {
      page: location.origin,
    });
    if (failure !== null) record(null);
    else if (status?.checkedAt !== live.status?.checkedAt) record(status);
    live.status = status ?? live.status;
    live.trouble = failure === null ? null : { with: 'broker', detail: failure };
    live.readOnly = readOnly;
    live.broker = broker;
  } catch (error) {
    const { status, message } = error as CallError;
    live.trouble = { with: status === 401 || status === 403 ? 'access' : 'console', detail: message };
    record(null);
  }
  isAsking = false;
  timer = setTimeout(() => void refreshStatus(), document.hidden ? HIDDEN_EVERY_MS : EVERY_MS);
  redraw();
}
