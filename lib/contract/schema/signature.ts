import {
  Kind,
  print,
  type ConstDirectiveNode,
  type ConstValueNode,
  type NamedTypeNode,
  type NameNode,
  type TypeNode,
} from 'graphql';
import { isBuiltInDirective } from './built-ins';

/** The properties that definitions, extensions, fields, arguments and enum values may have. */
export interface Declaration {
  readonly kind: Kind;
  readonly name: NameNode;
  readonly type?: TypeNode | undefined;
  readonly defaultValue?: ConstValueNode | undefined;
  readonly directives?: readonly ConstDirectiveNode[] | undefined;
  readonly arguments?: readonly Declaration[] | undefined;
  readonly fields?: readonly Declaration[] | undefined;
  readonly values?: readonly Declaration[] | undefined;
  readonly types?: readonly NamedTypeNode[] | undefined;
  readonly interfaces?: readonly NamedTypeNode[] | undefined;
}

export const MEMBER_LISTS = ['fields', 'values', 'types', 'interfaces'] as const;

/** Equal for two declarations that differ only in descriptions, order and other tools' directives. */
export function signature(node: Declaration): string {
  const members = [...MEMBER_LISTS, 'arguments' as const].flatMap((list) =>
    (node[list] ?? []).map(signature),
  );
  const directives = (node.directives ?? [])
    .filter(({ name }) => isBuiltInDirective(name.value) || ['deprecated', 'oneOf'].includes(name.value))
    .map(directiveSignature);
  const parts = [node.type, node.defaultValue].map((part) => (part ? print(part) : ''));
  return `${node.kind} ${node.name.value}:${parts.join('=')}{${[...members, ...directives].sort().join()}}`;
}

function directiveSignature({ name, arguments: given = [] }: ConstDirectiveNode): string {
  // The reason for a deprecation is ignored, as descriptions are.
  const values = (name.value === 'deprecated' ? [] : given)
    .filter(({ value }) => value.kind !== Kind.NULL)
    .map(({ name, value }) => name.value + JSON.stringify('value' in value ? value.value : print(value)));
  return `@${name.value}(${values.sort().join()})`;
}
