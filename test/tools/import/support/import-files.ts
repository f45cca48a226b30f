import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Source } from 'graphql';
import { formatProblem, type Issue } from '../../../../lib/contract';
import { importDefinitions } from '../../../../lib/tools/import';
import { load } from '../../../contract/support/load';

export const META = { name: 'E', ownerTool: 'depot', exchange: 'parcels', routingKey: 'parcel.<id>' };

/** Writes the files to a temporary folder, and imports that or one below it. */
export function importFiles(files: Record<string, unknown>, below = '.') {
  const folder = mkdtempSync(join(tmpdir(), 'event import '));
  try {
    for (const [name, content] of Object.entries(files)) {
      const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content, null, 2));
    }
    const { sdl, warnings, problems } = importDefinitions(join(folder, below));
    return {
      sdl,
      warnings,
      problems: problems.map((found) => formatProblem(found).replace(folder, '<folder>')),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function closed(properties: object, required: string[] = []) {
  return { type: 'object', properties, required, additionalProperties: false };
}

/** Imports the one event `E`, and loads its SDL as a consumer would. */
export function importEvent(schema: object, others: Record<string, unknown> = {}) {
  const { sdl, warnings, problems } = importFiles({ 'e.json': { $meta: META, ...schema }, ...others });
  expect(problems).toEqual([]);
  const contract = load({ schema: new Source(sdl) });
  const { project } = contract.select('E', { consumer: 'Test' }, [])!;
  return {
    sdl,
    warnings,
    contract,
    field: (name: string, type = 'E') => (contract.schema.getType(type) as any).getFields()[name],
    consume(data: unknown) {
      const errors: Issue[] = [];
      const payload = project(data, errors);
      expect(errors).toEqual([]);
      return payload;
    },
  };
}
