import type { Channel, ChannelModel } from 'amqplib';
import { heartbeatOf, socketOf } from './amqplib-internals';

const STEP_MS = 500;
const PROBE_MS = 2500;
/** How long a broker that has nothing else to read may leave a probe unanswered. */
const SILENCE_MS = 12_500;
/** How late the broker's own heartbeat may be. */
const HEARTBEAT_SLACK_MS = 2500;
/** With more than this written and perhaps unread, a probe may be waiting behind it. */
const BACKLOG_BYTES = 128 * 1024;

/**
 * Calls `silent` when the broker has stopped answering. Heartbeats alone cannot both allow long stalls of our event loop
 * and notice silence soon, since one interval serves both directions. So this asks the broker for an answer every few
 * seconds. It counts steps and not the clock, so a stall of our own is one step of silence. It ends with the connection.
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
