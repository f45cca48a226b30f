import { droppedKeysOf, type EventMetadata } from '../../engine';

/** RabbitMQ adds these lists itself, so a policy that spreads or logs the metadata is not taken to read them. */
const BROKER_HEADERS = new Set(['x-death', 'x-received-from', 'x-shovelled']);

/** Makes `copy` call `onRead` whenever a key is read whose value was dropped from the received metadata. */
export function watchDroppedKeys(
  received: EventMetadata,
  copy: EventMetadata,
  onRead: (key: string) => void,
): void {
  for (const key of droppedKeysOf(received)) {
    Object.defineProperty(copy, key, {
      configurable: true,
      enumerable: !BROKER_HEADERS.has(key),
      get: () => void onRead(key),
      set: (value: unknown) => void Object.defineProperty(copy, key, { value, writable: true }),
    });
  }
}
