import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { decodeText, PayloadValidationError, stat, type EventVersion } from '../../../contract';
import { PublishError, routingKeyFor, type PublishOptions } from '../../../engine';
import { UsageError } from '../../project/usage.error';
import type { Host } from '../host.interface';
import { PayloadFile } from './payload-file';

/** The bus's defaults. */
const LIMITS = { unknownFields: 'reject', maxDepth: 64, maxMessageBytes: 8 * 2 ** 20 } as const;

/** Reads a file, or standard input for `-`, and checks every payload as the bus will. */
export async function readPayloads(
  host: Host,
  name: string,
  { event, contract }: EventVersion,
  options: PublishOptions,
): Promise<PayloadFile> {
  const bytes = name === '-' ? await buffer(host.stdin) : await readNamed(name, host.cwd);
  const file = new PayloadFile(decode(bytes, name));
  const check = contract.compileCheck(event.name, LIMITS);
  for (const record of file.records) {
    const addFault = (message: string): void => void file.faults.push({ line: record.line, message });
    try {
      const checked = check(record.payload);
      routingKeyFor(event, checked, options);
      const size = Buffer.byteLength(JSON.stringify(checked));
      if (size > LIMITS.maxMessageBytes)
        addFault(`It takes ${size} bytes, and a message may take ${LIMITS.maxMessageBytes}.`);
    } catch (error) {
      if (error instanceof PayloadValidationError) file.addIssues(record, error.issues);
      else if (error instanceof PublishError) addFault(withFlagNames(error.message));
      else throw error;
    }
  }
  if (file.records.length + file.faults.length === 0)
    file.faults.push({ line: 1, message: 'There is no payload.' });
  file.faults.sort((a, b) => a.line - b.line);
  return file;
}

/** The bus's errors name publish options. Replace them with the command's flags. */
function withFlagNames(message: string): string {
  return message.replaceAll('"routingKey"', '--routing-key').replaceAll('"routingParams"', '--routing-param');
}

async function readNamed(name: string, cwd: string): Promise<Buffer> {
  const path = [name, name.replaceAll('\\', '/')].map((spelling) => resolve(cwd, spelling)).find(stat);
  if (!path || stat(path)?.isDirectory()) {
    throw new UsageError(`There is no file "${name}". Name a file of JSON, or pass "-" and pipe it in.`);
  }
  return readFile(path);
}

function decode(bytes: Buffer, name: string): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    throw new Error(`Cannot read ${name === '-' ? 'standard input' : name}: ${(error as Error).message}`, {
      cause: error,
    });
  }
}
