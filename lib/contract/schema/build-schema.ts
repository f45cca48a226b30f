import {
  buildASTSchema,
  GraphQLError,
  GraphQLSchema,
  Kind,
  OperationTypeNode,
  validateSchema,
  type DefinitionNode,
  type DocumentNode,
  type OperationTypeDefinitionNode,
} from 'graphql';
import { specifiedSDLRules } from 'graphql/validation/specifiedRules';
// `buildASTSchema` runs the same rules, but joins their errors into one message without places.
import { validateSDL } from 'graphql/validation/validate';
import { problemOf } from '../place-of';
import type { Problem } from '../problem';
import type { ScalarRegistry } from '../scalars/scalar-registry';
import { BUILT_IN_DEFINITIONS } from './built-ins';
import { declareMissingTypes } from './declare-missing-types';
import type { Merged } from './merge-definitions';
import type { Declaration } from './signature';

export interface BuiltSchema {
  readonly schema: GraphQLSchema;
  readonly sdl: DocumentNode;
}

/** Only the rules for directives and arguments. `mergeDefinitions` has checked the types and their members. */
const SDL_RULES = specifiedSDLRules.filter(({ name }) => /Directive|Argument/.test(name));

/** Returns a schema despite problems if graphql-js can work with it, so that one boot reports later problems too. */
export function buildSchema(
  merged: Merged,
  scalars: ScalarRegistry,
  problems: Problem[],
): BuiltSchema | undefined {
  const isComplete = declareMissingTypes(merged, scalars, problems);
  for (const node of merged.types.values()) {
    if (node.kind === Kind.SCALAR_TYPE_DEFINITION) scalars.require(node, problems);
  }

  const types = [...merged.types.values()];
  const own = [...merged.directives, ...types];
  const roots = schemaDefinition(merged);
  const document = documentOf([roots, ...BUILT_IN_DEFINITIONS, ...own]);
  for (const error of validateAnnotated([...merged.directives, ...types.filter(isAnnotated)])) {
    const isUnknown = error.message.startsWith('Unknown directive');
    problems.push(
      problemOf(error, isUnknown ? 'Declare it, or correct the name; @event and @json are built in.' : ''),
    );
  }
  if (!isComplete) return undefined;

  try {
    const schema = buildASTSchema(document, { assumeValidSDL: true });
    scalars.implement(schema);
    // A service that has only requests, or nothing at all, needs no query type.
    const errors = validateSchema(schema).filter(
      ({ message }) => !message.startsWith('Query root type must be'),
    );
    for (const error of errors) problems.push(problemOf(error));
    if (errors.length > 0) return undefined;
    const isRenamed = merged.query.name !== 'Query' || merged.mutation.name !== 'Mutation';
    return {
      schema: schema.getQueryType() ? schema : new GraphQLSchema({ ...schema.toConfig(), assumeValid: true }),
      sdl: documentOf(isRenamed && roots.operationTypes.length > 0 ? [roots, ...own] : own),
    };
  } catch (error) {
    const message = `Cannot build the schema: ${(error as Error).message}`;
    problems.push(error instanceof GraphQLError ? problemOf(error) : { message });
    return undefined;
  }
}

/** The roots are always declared, so that a payload type called `Subscription` is not taken for one. */
function schemaDefinition({ types, query, mutation }: Merged) {
  const roots = [
    [OperationTypeNode.QUERY, query],
    [OperationTypeNode.MUTATION, mutation],
  ] as const;
  const operationTypes = roots
    .filter(([, root]) => types.has(root.name))
    .map(([operation, root]): OperationTypeDefinitionNode => ({
      kind: Kind.OPERATION_TYPE_DEFINITION,
      operation,
      type: { kind: Kind.NAMED_TYPE, name: { kind: Kind.NAME, value: root.name } },
    }));
  return { kind: Kind.SCHEMA_DEFINITION, operationTypes } as const;
}

function validateAnnotated(definitions: readonly DefinitionNode[]): readonly GraphQLError[] {
  if (definitions.length === 0) return [];
  return validateSDL(documentOf([...BUILT_IN_DEFINITIONS, ...definitions]), undefined, SDL_RULES);
}

function isAnnotated(node: Declaration): boolean {
  const { directives = [], arguments: parameters = [], fields = [], values = [] } = node;
  return directives.length + parameters.length > 0 || [...fields, ...values].some(isAnnotated);
}

function documentOf(definitions: readonly DefinitionNode[]): DocumentNode {
  return { kind: Kind.DOCUMENT, definitions };
}
