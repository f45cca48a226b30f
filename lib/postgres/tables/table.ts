import type { TableOptions } from '../options/options.interface';
import { identifier } from './sql-text';

export interface TableLayout {
  readonly kind: 'outbox' | 'inbox' | 'transport' | 'schedule';
  /** The statements that lead to each version, from 1. A released step is never changed. */
  readonly steps: readonly ((table: Table) => string)[];
}

/** The name and layout of the table of an outbox or an inbox, or of the transport's main table. */
export class Table {
  readonly schema: string;
  readonly name: string;
  /** Qualified and quoted. */
  readonly sql: string;

  constructor(
    readonly layout: TableLayout,
    options: TableOptions,
    /** The table that this one belongs to, and whose migration includes it. */
    readonly parent?: Table,
  ) {
    this.schema = options.schema ?? 'eventbus';
    this.name = options.table ?? layout.kind;
    this.sql = this.qualify(this.name);
  }

  /** The qualified and quoted name of something else in its schema. */
  qualify(name: string): string {
    return `${identifier(this.schema)}.${identifier(name)}`;
  }

  toString(): string {
    return `${this.layout.kind} table ${JSON.stringify(this.schema)}.${JSON.stringify(this.name)}`;
  }
}
