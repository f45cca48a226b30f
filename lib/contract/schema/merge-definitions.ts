import {
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  OperationTypeNode,
  print,
  specifiedScalarTypes,
  type ASTNode,
  type DefinitionNode,
  type DirectiveDefinitionNode,
  type TypeDefinitionNode,
  type TypeExtensionNode,
} from 'graphql';
import { describePlace, placeOf } from '../place-of';
import type { Problem } from '../problem';
import { addTo, suggestSparingly } from '../../util';
import { ENVELOPE_ENUM, isBuiltInDirective } from './built-ins';
import { directiveArgument } from './directive-argument';
import { findRoot, type Root } from './find-root';
import { MEMBER_LISTS, signature, type Declaration } from './signature';

export interface Merged {
  /** One definition for each name, with its extensions merged in. A root without fields is left out. */
  readonly types: Map<string, TypeDefinitionNode>;
  readonly directives: readonly DirectiveDefinitionNode[];
  readonly query: Root;
  readonly mutation: Root;
}

type TypeDeclaration = TypeDefinitionNode | TypeExtensionNode;

export const BUILT_IN_TYPES: ReadonlySet<string> = new Set([
  ENVELOPE_ENUM,
  ...specifiedScalarTypes.map(({ name }) => name),
]);

/** Where two definitions clash, the first one stays, so that later checks can still run. */
export function mergeDefinitions(definitions: readonly DefinitionNode[], problems: Problem[]): Merged {
  const query = findRoot(definitions, OperationTypeNode.QUERY, 'Query');
  const mutation = findRoot(definitions, OperationTypeNode.MUTATION, 'Mutation');
  const byName = new Map<string, TypeDeclaration[]>();
  const directives = new Map<string, DirectiveDefinitionNode>();

  for (const node of new Set(definitions)) {
    if (query.foreign.has(node) || mutation.foreign.has(node)) continue;
    if (node.kind === Kind.DIRECTIVE_DEFINITION && !isBuiltInDirective(node.name.value)) {
      const first = directives.get(node.name.value);
      if (!first) directives.set(node.name.value, node);
      else if (differ(first, node)) problems.push(conflict(`Directive "@${node.name.value}"`, first, node));
    } else if (node.kind === Kind.DIRECTIVE_DEFINITION) {
      reportAccessDefault(node, problems);
    } else if (
      (isTypeDefinitionNode(node) || isTypeExtensionNode(node)) &&
      !BUILT_IN_TYPES.has(node.name.value)
    ) {
      const name = [query, mutation].find(({ names }) => names.has(node.name.value))?.name ?? node.name.value;
      addTo(byName, name, node);
    }
  }

  const types = new Map<string, TypeDefinitionNode>();
  for (const [name, declarations] of byName) {
    const isRoot = name === query.name || name === mutation.name;
    const type = isRoot
      ? mergeRoot(name, declarations, name === query.name, problems)
      : mergeType(declarations, problems);
    if (type) types.set(name, type);
    else if (!isRoot) {
      const others = function* () {
        for (const other of byName.keys()) if (other !== name) yield other;
      };
      const hint = suggestSparingly(name, others(), problems.length);
      const message = `Type "${name}" is extended but never defined.${hint} Define it, or drop "extend".`;
      problems.push({ message, place: placeOf(declarations[0]) });
    }
  }
  reportMissingRoots(definitions, problems);
  return { types, directives: [...directives.values()], query, mutation };
}

/** The built-in `@event` replaces the user's, so an event that relied on a default `access` would be unguarded. */
function reportAccessDefault(node: DirectiveDefinitionNode, problems: Problem[]): void {
  const given = node.arguments?.find(({ name }) => name.value === 'access')?.defaultValue;
  if (node.name.value !== 'event' || !given || given.kind === Kind.NULL) return;
  problems.push({
    message:
      'A default for "access" in the definition of @event guards nothing. Remove it, and write @event(access:) on each guarded event.',
    place: placeOf(given),
  });
}

function mergeRoot(
  name: string,
  declarations: readonly TypeDeclaration[],
  holdsEvents: boolean,
  problems: Problem[],
): TypeDefinitionNode | undefined {
  const [first] = declarations as [TypeDeclaration];
  const base = { ...first, kind: Kind.OBJECT_TYPE_DEFINITION, name: { ...first.name, value: name } };
  const root = mergeMembers(base as TypeDefinitionNode, declarations, holdsEvents, problems);
  return (root as Declaration).fields?.length ? root : undefined;
}

function mergeType(
  declarations: readonly TypeDeclaration[],
  problems: Problem[],
): TypeDefinitionNode | undefined {
  const [base, ...repeats] = declarations.filter(isTypeDefinitionNode);
  if (!base) return undefined;
  for (const repeat of repeats) {
    if (differ(base, repeat)) problems.push(conflict(`Type "${base.name.value}"`, base, repeat));
  }
  if (declarations.length === 1 && !hasRepeatedMember(base)) return base;
  return mergeMembers(base, [base, ...declarations.filter(isTypeExtensionNode)], false, problems);
}

/** `base` with the members of all `declarations`, each once. */
function mergeMembers(
  base: TypeDefinitionNode,
  declarations: readonly TypeDeclaration[],
  holdsEvents: boolean,
  problems: Problem[],
): TypeDefinitionNode {
  const sameKind = declarations.filter((declaration) => {
    if (declaration.kind.replace('Extension', 'Definition') === base.kind) return true;
    const message = `"${declaration.name.value}" is declared as ${keyword(declaration)} here, but must be ${keyword(base)}.`;
    problems.push({ message, place: placeOf(declaration) });
    return false;
  });
  const merged: Record<string, unknown> = { ...base };
  for (const list of MEMBER_LISTS) {
    const members = new Map<string, Declaration>();
    for (const member of sameKind.flatMap(
      (declaration: Declaration): readonly Declaration[] => declaration[list] ?? [],
    )) {
      const name = member.name.value;
      const first = members.get(name);
      if (!first) members.set(name, member);
      else if (!differ(first, member)) continue;
      else if (holdsEvents) problems.push(eventConflict(first, member));
      else problems.push(conflict(`"${base.name.value}.${name}"`, first, member));
    }
    if (members.size > 0) merged[list] = [...members.values()];
  }
  if (sameKind.length > 1) {
    const uses = sameKind.flatMap((declaration) => declaration.directives ?? []);
    merged.directives = [...new Map(uses.map((use) => [print(use), use])).values()];
  }
  return merged as unknown as TypeDefinitionNode;
}

function hasRepeatedMember(node: Declaration): boolean {
  return MEMBER_LISTS.some((list) => {
    const members: readonly Declaration[] = node[list] ?? [];
    return members.length > 1 && new Set(members.map(({ name }) => name.value)).size < members.length;
  });
}

function reportMissingRoots(definitions: readonly DefinitionNode[], problems: Problem[]): void {
  for (const node of definitions) {
    if (node.kind !== Kind.SCHEMA_DEFINITION && node.kind !== Kind.SCHEMA_EXTENSION) continue;
    for (const { type } of node.operationTypes ?? []) {
      const name = type.name.value;
      if (definitions.some((other) => 'name' in other && other.name?.value === name)) continue;
      problems.push({
        message: `Unknown root type "${name}". Define it, or correct the name.`,
        place: placeOf(type),
      });
    }
  }
}

function differ(a: Declaration, b: Declaration): boolean {
  return signature(a) !== signature(b);
}

function keyword(node: TypeDeclaration): string {
  const kind = node.kind.replace(/Type(Definition|Extension)$/, '');
  return `"${{ Object: 'type', InputObject: 'input' }[kind] ?? kind.toLowerCase()}"`;
}

function conflict(subject: string, first: Declaration, second: Declaration): Problem {
  return {
    message:
      `${subject} is defined in two ways, here and at ${describePlace(first as ASTNode)}. ` +
      'Make the two the same, or rename one.',
    place: placeOf(second as ASTNode),
  };
}

function eventConflict(first: Declaration, second: Declaration): Problem {
  const subject = `Event "${first.name.value}"`;
  const [one, other] = [first, second].map((node) => directiveArgument(node, 'event', 'owner'));
  if (!one || !other || print(one) === print(other)) return conflict(subject, first, second);
  return {
    message:
      `${subject} has two owners, ${print(other)} here and ${print(one)} at ${describePlace(first as ASTNode)}. ` +
      "Keep it in one service's SDL, or rename one.",
    place: placeOf(second as ASTNode),
  };
}
