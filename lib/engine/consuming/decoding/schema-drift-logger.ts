import type { EventDefinition } from '../../../contract';
import type { EventMetadata } from '../../event.interface';
import type { EventbusLogger } from '../../transport';
import { quote } from '../../../util';

const MAX_REMEMBERED = 1000;

/** Warns that a publisher's SDL differs from this service's, once for each event, publisher and checksum. */
export class SchemaDriftLogger {
  private readonly said = new Set<string>();

  constructor(private readonly logger: EventbusLogger) {}

  observe(event: EventDefinition, { schemaChecksum, service }: EventMetadata): void {
    if (schemaChecksum === undefined || schemaChecksum === event.checksum) return;
    // At the limit it stops warning. If it forgot old entries instead, random checksums could flood the log.
    if (this.said.size >= MAX_REMEMBERED) return;
    const id = `${event.name} ${schemaChecksum.slice(0, 64)} ${service?.slice(0, 64)}`;
    if (this.said.has(id)) return;
    // Stores a real copy, because V8's slice of a long string keeps the whole string in memory.
    this.said.add(Buffer.from(id).toString());
    const publisher = service === undefined ? 'An unnamed service' : `Service ${quote(service)}`;
    this.logger.warn(
      `${publisher} publishes "${event.name}" from other SDL than this service has (checksum ${quote(schemaChecksum)}, here "${event.checksum}"). Handling goes on; update the SDL here, and run "eventbus check".`,
    );
  }
}
