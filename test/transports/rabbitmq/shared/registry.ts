import type { RegistryChange, RegistryRecord, TransportConnection } from '../../../../lib/engine/transport';

export const patience = (): AbortSignal => AbortSignal.timeout(50_000);

export function record(id: string, text = ''): RegistryRecord {
  return { id, body: Buffer.from(text) };
}

export function apply({ registry }: TransportConnection, change: RegistryChange): Promise<void> {
  return registry!.update(() => change, patience());
}

/** Each record as `id=body`. */
export async function texts({ registry }: TransportConnection): Promise<string[]> {
  return (await registry!.read(patience())).map(({ id, body }) => `${id}=${body}`);
}

export async function instances({ registry }: TransportConnection): Promise<(number | null)[]> {
  return (await registry!.read(patience())).map((each) => each.instances);
}
