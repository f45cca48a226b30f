import { Table, type TableLayout } from '../../tables/table';
import { Names } from './names';
import { version1 } from './version-1';

const layout: TableLayout = {
  kind: 'transport',
  steps: [version1].map((step) => (table) => step(new Names(table.schema))),
};

/** All of the transport's tables and functions have one version, which is recorded under the name of the main table. */
export function transportTable(schema: string): Table {
  return new Table(layout, { schema, table: 'bus_messages' });
}
