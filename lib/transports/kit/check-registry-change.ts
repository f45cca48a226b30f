import { MAX_RECORD_BYTES, type RegistryChange } from '../../engine/transport';
import { quote } from '../../util';

export function isRecordId(id: unknown): id is string {
  return typeof id === 'string' && /^[A-Za-z0-9-]{1,64}$/.test(id);
}

/** Throws for a change that no store may apply. */
export function checkRegistryChange({ put = [], runAs }: RegistryChange): void {
  for (const id of [...put.map((record) => record.id), ...(runAs === undefined ? [] : [runAs])]) {
    if (isRecordId(id)) continue;
    throw new Error(`The registry cannot use the id ${quote(id)}. Use 1 to 64 letters, digits and hyphens.`);
  }
  for (const { id, body } of put) {
    if (body.length <= MAX_RECORD_BYTES) continue;
    throw new Error(
      `The registry record "${id}" has ${body.length} bytes, and the most is ${MAX_RECORD_BYTES}. Nothing was written.`,
    );
  }
}
