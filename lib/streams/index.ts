// What the Nest module uses of streams.
export { streamsRule } from './stream-settings';
export * from './stream.interface';
export { Streams } from './streams';
