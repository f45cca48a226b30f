import {
  getNullableType,
  isListType,
  isNonNullType,
  isScalarType,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
} from 'graphql';
import type { EventbusCodegenConfig } from './config.interface';
import { scalarTypes, type ScalarTypes, type Side } from './scalar-types';
import { typeNames } from './type-names';

/** How the parts of one generated file refer to the schema's types. */
export class Printer {
  readonly scalars: ScalarTypes;
  readonly nameOf: (name: string) => string;

  constructor(
    readonly schema: GraphQLSchema,
    config: EventbusCodegenConfig,
  ) {
    this.scalars = scalarTypes(schema, config.scalars);
    this.nameOf = typeNames(schema, this.scalars);
  }

  type(type: GraphQLType, side: Side): string {
    const inner = getNullableType(type);
    const text = isListType(inner)
      ? `${side === 'Sent' ? 'ReadonlyArray' : 'Array'}<${this.type(inner.ofType, side)}>`
      : isScalarType(inner)
        ? this.scalars[side][inner.name]!
        : `${side}.${this.nameOf((inner as GraphQLNamedType).name)}`;
    if (isNonNullType(type) || text === 'null') return text;
    return side === 'Sent' ? `${text} | null | undefined` : `${text} | null`;
  }

  /** The settings that make both standard plugins write the same types as `type` does. */
  pluginConfig(side: Side): Record<string, unknown> {
    return {
      scalars: this.scalars[side],
      namingConvention: { typeNames: this.nameOf, enumValues: 'keep', transformUnderscore: true },
      enumsAsTypes: true,
      ...(side === 'Sent'
        ? { immutableTypes: true, maybeValue: 'T | null | undefined' }
        : { skipTypename: true, avoidOptionals: { field: true, defaultValue: true } }),
    };
  }
}

export function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

export function block(members: readonly string[]): string {
  return members.length === 0 ? '{}' : `{\n${indent(members.join('\n'))}\n}`;
}

interface Described {
  readonly description?: string | null | undefined;
  readonly deprecationReason?: string | null | undefined;
}

/** A doc comment and its line break, or nothing. The text is escaped so that it cannot close the comment. */
export function comment({ description, deprecationReason }: Described): string {
  const parts = [description, deprecationReason && `@deprecated ${deprecationReason}`].filter(Boolean);
  if (parts.length === 0) return '';
  const lines = parts.join('\n').replaceAll('*/', '*\\/').split('\n');
  return lines.length === 1
    ? `/** ${lines[0]} */\n`
    : `/**\n${lines.map((line) => ` * ${line}\n`).join('')} */\n`;
}
