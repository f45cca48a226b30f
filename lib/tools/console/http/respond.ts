import type { ServerResponse } from 'node:http';
import { describeError, settlesWithin } from '../../../util';
import type { LiveAnswer } from '../data/live-answer.interface';

const SNAPSHOT_EVERY_MS = 250;
/** A proxy cuts off an answer that stays silent. */
const HEARTBEAT_MS = 5000;

export const BASE_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const HEADERS = {
  'content-security-policy': BASE_POLICY,
  // `no-transform` also keeps compression middleware from holding back a live answer.
  'cache-control': 'no-store, no-transform',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

/** Replaces whatever the app's own middleware has set, its CORS headers included. */
export function secure(response: ServerResponse): void {
  for (const name of response.getHeaderNames())
    if (name.startsWith('access-control-')) response.removeHeader(name);
  for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
}

export function send(response: ServerResponse, status: number, type: string, text: string): void {
  response.statusCode = status;
  response.setHeader('content-type', `${type}; charset=utf-8`);
  response.setHeader('content-length', Buffer.byteLength(text));
  response.end(text);
}

export function sendJson(response: ServerResponse, value: object): void {
  send(response, 200, 'application/json', JSON.stringify(value));
}

/** Sends a line of JSON for each change of the answer, until it is done or `left` aborts. A slow reader misses some. */
export async function sendLive(
  response: ServerResponse,
  answer: LiveAnswer,
  left: AbortSignal,
): Promise<void> {
  let snapshot = answer.snapshot();
  response.statusCode = 200;
  response.setHeader('content-type', 'application/x-ndjson; charset=utf-8');
  response.setHeader('x-accel-buffering', 'no');
  let sent = { line: '', at: 0 };
  while (!snapshot.isDone && snapshot.failure === undefined) {
    const line = `${JSON.stringify(snapshot)}\n`;
    if (!response.writableNeedDrain && (line !== sent.line || Date.now() - sent.at > HEARTBEAT_MS)) {
      response.write(line);
      sent = { line, at: Date.now() };
    }
    await settlesWithin(SNAPSHOT_EVERY_MS, answer.changed());
    if (left.aborted) return void response.end();
    try {
      snapshot = answer.snapshot();
    } catch (error) {
      snapshot = { ...snapshot, failure: describeError(error) };
    }
  }
  response.end(`${JSON.stringify(snapshot)}\n`);
}
