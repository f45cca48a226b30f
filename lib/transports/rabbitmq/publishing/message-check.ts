import type { OutgoingMessage } from '../../../engine/transport';
import type { Endpoint, Settings } from '../settings';
import { MAX_NAME_BYTES } from '../topology/names';
import { noRoom, roomInFrame } from './header-room';
import { UnencodableError } from './publication';
import { toPublication } from './to-publication';

/** Returns a function that throws for whatever `send` would refuse on every connection with these settings. */
export function messageCheck({ endpoint }: Settings): (message: OutgoingMessage) => void {
  const room = roomInFrame(largestFrame(endpoint));
  return (message) => {
    const { headerBytes } = toPublication(message);
    if (headerBytes > room) throw noRoom(headerBytes, room);
    if (Buffer.byteLength(message.exchange ?? '') > MAX_NAME_BYTES) {
      throw new UnencodableError(
        `The exchange's name is over the ${MAX_NAME_BYTES} bytes that RabbitMQ allows. Shorten it.`,
      );
    }
  };
}

/** The broker may lower what a URL asks for, and never raises it. */
function largestFrame({ uri, managerOptions }: Endpoint): number {
  if (managerOptions.findServers) return Infinity;
  const asked = [uri].flat().map((url) => {
    if (typeof url !== 'string') return url.frameMax;
    return URL.canParse(url) ? Number(new URL(url).searchParams.get('frameMax')) : undefined;
  });
  return Math.max(...asked.map((frameMax) => frameMax || Infinity));
}
