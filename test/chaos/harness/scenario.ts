import type { PrivateRabbitmq } from '../../support/private-rabbitmq';
import type { Report } from './audit';
import type { Testbed } from './testbed';

export interface Context {
  testbed: Testbed;
  short: boolean;
  seed: string;
  /** The single node that scenarios use one after another. */
  broker(): Promise<PrivateRabbitmq>;
}

export type Scenario = (context: Context) => Promise<Report>;

/** Fails the scenario unless `fact` holds. A fault that affected no event would otherwise pass without testing anything. */
export function prove(fact: unknown, claim: string): void {
  if (!fact) throw new Error(`Not proven: ${claim}.`);
}
