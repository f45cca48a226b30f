import {
  FieldsOnCorrectTypeRule,
  GraphQLError,
  isAbstractType,
  isUnionType,
  Kind,
  KnownFragmentNamesRule,
  KnownTypeNamesRule,
  NoUndefinedVariablesRule,
  NoUnusedFragmentsRule,
  NoUnusedVariablesRule,
  OperationTypeNode,
  specifiedRules,
  validate,
  type ASTNode,
  type ExecutableDefinitionNode,
  type GraphQLCompositeType,
  type GraphQLSchema,
  type ValidationRule,
} from 'graphql';
import { problemOf } from '../place-of';
import type { Problem } from '../problem';
import { suggestSparingly } from '../../util';
import type { Fragments } from './collect-fields';

/** Rules to leave out. The first two scan the whole schema for each document or error, so `knownNames` replaces them. */
const REPLACED = [KnownTypeNamesRule, FieldsOnCorrectTypeRule, KnownFragmentNamesRule, NoUnusedFragmentsRule];
const MUTATION_RULES = specifiedRules.filter((rule) => !REPLACED.includes(rule));
const QUERY_RULES = MUTATION_RULES.filter(
  (rule) => rule !== NoUndefinedVariablesRule && rule !== NoUnusedVariablesRule,
);

/** What is wrong with an operation or a fragment, and with the fragments that it reaches. */
export function validateDefinition(
  schema: GraphQLSchema,
  node: ExecutableDefinitionNode,
  fragments: Fragments,
  problemCount: number,
): Problem[] {
  const operation = node.kind === Kind.OPERATION_DEFINITION ? node.operation : undefined;
  const rules = [...(operation === OperationTypeNode.MUTATION ? MUTATION_RULES : QUERY_RULES)];
  rules.push(knownNames(fragments, problemCount));
  if (operation === OperationTypeNode.QUERY) rules.push(noVariables);
  const definitions = [...new Set([node, ...fragments.values()])];
  return validate(schema, { kind: Kind.DOCUMENT, definitions }, rules).map((error) => problemOf(error));
}

function knownNames(fragments: Fragments, problemCount: number): ValidationRule {
  return (context) => {
    const schema = context.getSchema();
    const report = (message: string, nodes: ASTNode): void =>
      context.reportError(new GraphQLError(message, { nodes }));
    const hint = (name: string, candidates: object): string =>
      suggestSparingly(name, keysOf(candidates), problemCount);

    const unknownField = (parent: GraphQLCompositeType, name: string): string => {
      const near = isUnionType(parent) ? '' : hint(name, parent.getFields());
      if (parent === schema.getQueryType()) {
        return `Unknown event "${name}".${near} Declare it as a field of ${parent.name}, or add its SDL to "schema".`;
      }
      const member =
        isAbstractType(parent) && schema.getPossibleTypes(parent).find((type) => type.getFields()[name]);
      const fix = member
        ? ` Select it inside "... on ${member.name} { }".`
        : near || ' Remove it, or update the SDL.';
      return `Type "${parent.name}" has no field "${name}".${fix}`;
    };

    return {
      Field(node) {
        const parent = context.getParentType();
        const name = node.name.value;
        const isIntrospection = name === '__schema' || name === '__type';
        if (parent && (!context.getFieldDef() || isIntrospection)) report(unknownField(parent, name), node);
      },
      NamedType(node) {
        const name = node.name.value;
        if (schema.getType(name)) return;
        report(
          `Unknown type "${name}".${hint(name, schema.getTypeMap()) || ' Add its SDL to "schema".'}`,
          node,
        );
      },
      FragmentSpread(node) {
        const name = node.name.value;
        if (fragments.has(name)) return;
        report(`Unknown fragment "${name}". Define it, or add its file to "documents".`, node);
      },
    };
  };
}

const noVariables: ValidationRule = (context) => {
  const reported = new Set<string>();
  return {
    Variable(node) {
      const name = node.name.value;
      if (reported.has(name)) return;
      reported.add(name);
      const message = `A consumer's query has no variables. Remove "$${name}", and write true or false in its place.`;
      context.reportError(new GraphQLError(message, { nodes: node }));
    },
  };
};

function* keysOf(map: object): Iterable<string> {
  yield* Object.keys(map);
}
