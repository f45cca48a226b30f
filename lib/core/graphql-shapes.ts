// The contract's operations and issues, in the graphql-js forms that programs for graphql-eventbus expect.
import { GraphQLError, Kind, type DocumentNode } from 'graphql';
import type { Issue, Operation } from '../contract';

/** An operation with the fragments that it reaches. Without an operation, the document is empty. */
export function documentOf(operation: Operation | undefined): DocumentNode {
  const definitions = operation ? [operation.node, ...operation.fragments.values()] : [];
  return { kind: Kind.DOCUMENT, definitions };
}

/** @param root The first segment of each path, which is the event's key in the response. */
export function toGraphQLErrors(root: string, issues: readonly Issue[]): GraphQLError[] {
  return issues.map(({ path, message }) => new GraphQLError(message, { path: [root, ...path] }));
}
