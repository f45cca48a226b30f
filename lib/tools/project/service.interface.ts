import type { Contract } from '../../contract';

/** The tools run no handler, so they compile no selection. What a service publishes is in `owns`. */
export type ServiceContract = Omit<Contract, 'select'>;

/** One service of a system, as the tools see it. */
export interface Service {
  name: string;
  contract: ServiceContract;
  /** The events that it is known to publish. */
  owns: ReadonlySet<string>;
}
