import type { Channel, ChannelModel } from 'amqplib';
import { heartbeatOf, socketOf } from './amqplib-internals';

const STEP_MS = 500;
const PROBE_MS = 2500;
/** How long a broker that has nothing else to read may leave a probe unanswered. */
const SILENCE_MS = 12_500;
/** How late the broker's own heartbeat may be. */
const HEARTBEAT_SLACK_MS = 2500;
/** With more than this written since the last answer, a probe may be slow only because it is queued behind that data. */
const BACKLOG_BYTES = 128 * 1024;

/**
 * Calls `silent` when the broker has stopped answering. One heartbeat interval serves both directions, so it cannot both
 * tolerate long stalls of our event loop and detect a silent broker quickly. This sends a probe every few seconds
 * instead. It counts timer steps and not clock time, so a stall of our own counts as one step. It stops when the
 * connection closes.
 */
export function watchForSilence(
  model: ChannelModel,
  channel: Promise<Channel>,
  askedSeconds: number,
  silent: (error: Error) => void,
): void {
  if (!(askedSeconds > 0)) return;
  const heartbeatMs = (heartbeatOf(model) || askedSeconds) * 1000;
  const step = Math.min(STEP_MS, heartbeatMs / 4);
  const stepsPerProbe = Math.floor(Math.min(PROBE_MS, heartbeatMs / 2) / step);
  const socket = socketOf(model);
  let [steps, quietMs, bytesRead, bytesAnswered] = [0, 0, 0, 0];
  let probing = false;
  let blocked = false;

  const probe = async (): Promise<void> => {
    const written = socket?.bytesWritten ?? 0;
    probing = true;
    // Any method with a reply would do. This one needs no permission, and changes nothing on a channel without consumers.
    await (await channel).prefetch(1);
    probing = false;
    bytesAnswered = written;
    quietMs = 0;
  };

  const timer = setInterval(() => {
    quietMs = socket && socket.bytesRead !== bytesRead ? 0 : quietMs + step;
    bytesRead = socket?.bytesRead ?? 0;
    // Without the socket, the heartbeats that still come under an alarm cannot be seen.
    if (blocked && !socket) quietMs = 0;
    // An alarm, flow control or a slow upload delays the answer, but not the broker's heartbeats.
    const mayBeBusy = blocked || !socket || socket.bytesWritten - bytesAnswered > BACKLOG_BYTES;
    if (quietMs >= Math.max(SILENCE_MS, mayBeBusy ? heartbeatMs + HEARTBEAT_SLACK_MS : 0)) {
      clearInterval(timer);
      return silent(new Error(`Heartbeat timeout: nothing came from the broker for ${quietMs / 1000} s`));
    }
    // A probe fails only with its connection.
    if (++steps % stepsPerProbe === 0 && !probing) probe().catch(() => {});
  }, step).unref();

  model.on('blocked', () => (blocked = true));
  model.on('unblocked', () => {
    blocked = false;
    quietMs = 0;
  });
  model.once('close', () => clearInterval(timer));
  channel.catch(() => clearInterval(timer));
}
