import type { EventDefinition } from '../../../contract';
import type { EventMetadata } from '../../event.interface';
import type { EventbusLogger } from '../../transport';
import { quote } from '../../../util';

const MAX_REMEMBERED = 1000;

/** Says once for each event, publisher and checksum that the publisher's SDL differs from ours. */
export class SchemaDriftLogger {
  private readonly said = new Set<string>();

  constructor(private readonly logger: EventbusLogger) {}

  observe(event: EventDefinition, { schemaChecksum, service }: EventMetadata): void {
    if (schemaChecksum === undefined || schemaChecksum === event.checksum) return;
    // Falling silent, rather than forgetting, keeps a sender of random checksums from flooding the log too.
    if (this.said.size >= MAX_REMEMBERED) return;
    const id = `${event.name} ${schemaChecksum.slice(0, 64)} ${service?.slice(0, 64)}`;
    if (this.said.has(id)) return;
    // A slice would keep the whole of a long string alive.
    this.said.add(Buffer.from(id).toString());
    const publisher = service === undefined ? 'An unnamed service' : `Service ${quote(service)}`;
    this.logger.warn(
      `${publisher} publishes "${event.name}" from other SDL than this service has (checksum ${quote(schemaChecksum)}, here "${event.checksum}"). Handling goes on; update the SDL here, and run "eventbus check".`,
    );
  }
}
