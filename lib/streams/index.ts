// What the Nest module uses of streams.
export { EventStream } from './event-stream';
export { StreamIterator } from './stream-iterator';
export { streamsRule } from './stream-settings';
export * from './stream.interface';
export { Streams } from './streams';
