import type { ChannelModel } from 'amqplib';
import { frameMaxOf } from '../connection/amqplib-internals';
import { MAX_TABLE_BYTES } from '../headers';
import { UnencodableError } from './publication';

/** The most that the other properties can take: ten short strings and a few numbers. */
const OTHER_PROPERTIES_BYTES = 2600;

/** How many bytes of headers fit. All properties share one frame, and a larger frame would end the connection. */
export function headerRoom(model: ChannelModel | undefined): number {
  return roomInFrame((model && frameMaxOf(model)) ?? Infinity);
}

export function roomInFrame(frameMax: number): number {
  return Math.min(MAX_TABLE_BYTES, frameMax - OTHER_PROPERTIES_BYTES);
}

export function noRoom(headerBytes: number, room: number): UnencodableError {
  return new UnencodableError(
    `The headers take ${headerBytes} bytes, and this connection's frames leave room for ${room}. Raise frameMax.`,
  );
}
