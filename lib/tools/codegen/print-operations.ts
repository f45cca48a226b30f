import { getNamedType, Kind, type FragmentDefinitionNode, type GraphQLCompositeType } from 'graphql';
import { selectedEvents, type Contract } from '../../contract';
import { flattenSelection, namedTypeNode, NOTHING } from './flatten-selection';
import type { NamedOperation } from './name-operations';
import type { Printer } from './printer';
import { runOperations } from './standard-plugins';

/** The payload type and the event type of each consumer query. */
export async function printOperations(
  printer: Printer,
  { schema, events }: Contract,
  operations: readonly NamedOperation[],
): Promise<string[]> {
  if (operations.length === 0) return [];
  // As a fragment on the event's type, a query gives the payload's type and nothing else.
  const definitions = operations.map((operation): FragmentDefinitionNode => {
    const type = getNamedType(events.get(operation.topic)!.field.type) as GraphQLCompositeType;
    const selectionSets = selectedEvents(schema, operation)[0]!.flatMap((node) => node.selectionSet ?? []);
    return {
      kind: Kind.FRAGMENT_DEFINITION,
      name: { kind: Kind.NAME, value: operation.payloadType },
      typeCondition: namedTypeNode(type.name),
      selectionSet: flattenSelection(schema, type, selectionSets, operation.fragments),
    };
  });
  const payloads = await runOperations(
    schema,
    { kind: Kind.DOCUMENT, definitions },
    { ...printer.pluginConfig('Received'), namespacedImportName: 'Received', omitOperationSuffix: true },
  );
  return [
    payloads.trim().replace(new RegExp(`\\{ ${NOTHING}: [^}]*\\}`, 'g'), 'Record<never, never>'),
    operations
      .map(
        ({ eventType, payloadType, topic }) =>
          `export type ${eventType} = Eventbus.ReceivedEvent<${payloadType}, '${topic}'>;`,
      )
      .join('\n'),
  ];
}
