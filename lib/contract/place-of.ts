import type { ASTNode, GraphQLError } from 'graphql';
import { formatPlace, type Place, type Problem } from './problem';

/** The file, line and column of a node. A named node is located at its name, and not at its description. */
export function placeOf(node: ASTNode | null | undefined): Place | undefined {
  const location = (node && 'name' in node ? node.name?.loc : undefined) ?? node?.loc;
  if (!location) return undefined;
  return { file: location.source.name, line: location.startToken.line, column: location.startToken.column };
}

/** A node's place, for use inside a message. */
export function describePlace(node: ASTNode): string {
  const place = placeOf(node);
  return place ? formatPlace(place) : 'another place';
}

/** An error that graphql-js found in SDL or in a document. */
export function problemOf(error: GraphQLError, fix = ''): Problem {
  const [start] = error.locations ?? [];
  const place =
    placeOf(error.nodes?.at(-1)) ?? (error.source && start && { file: error.source.name, ...start });
  return { message: fix ? `${error.message} ${fix}` : error.message, place };
}
