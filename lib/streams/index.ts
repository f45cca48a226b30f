// What the Nest module uses of streams.
export { streamsRule } from './stream-settings';
export type {
  AccessControl,
  EventShape,
  StreamedAs,
  StreamedEvent,
  StreamOptions,
  StreamsOptions,
} from './stream.interface';
export { Streams } from './streams';
