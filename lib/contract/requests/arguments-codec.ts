import {
  isInputObjectType,
  isListType,
  isNonNullType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  valueFromASTUntyped,
  visit,
  type ConstValueNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLLeafType,
  type GraphQLSchema,
} from 'graphql';
import type { Issue, Payload, ValueCheck, ValueReader } from '../contract.interface';
import { OBJECT_WEIGHT } from '../json/count-values';
import { leafLength } from '../json/leaf-length';
import { getOrCreate, suggestSparingly } from '../../util';
import { sizeLimit } from '../values/check-walk';
import { compileValueCheck } from '../values/compile-check';
import { compileValueReader } from '../values/compile-projection';
import { describeValue, isLongInteger, isObjectValue } from '../values/describe-value';
import { shortKey } from '../values/walk';

type Path = Issue['path'];
type Member = GraphQLArgument | GraphQLInputField;

interface Pass {
  /** Writing serializes custom scalars. Reading parses them, and fills in defaults. */
  readonly direction: 'write' | 'read';
  readonly issues: Issue[];
  /** How many more bytes may be written, or values read. Below zero, nothing further is looked at. */
  budget: number;
}

export interface ArgumentLimits {
  readonly maxDepth: number;
  readonly maxMessageBytes: number;
  readonly maxValues: number;
}

/** If there are issues, `args` must be ignored. */
export interface Converted {
  readonly args: Payload;
  readonly issues: Issue[];
  readonly isTooLarge: boolean;
}

const MAX_ISSUES = 100;

/** Checks a request's arguments as strictly as a publish: no coercion, no unknown names. */
export class ArgumentsCodec {
  private readonly leaves = new Map<GraphQLLeafType, { check: ValueCheck; read: ValueReader }>();

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly limits: ArgumentLimits,
  ) {}

  convert(members: readonly Member[], given: unknown, direction: Pass['direction']): Converted {
    const { maxMessageBytes, maxValues } = this.limits;
    const isWriting = direction === 'write';
    const pass: Pass = { direction, issues: [], budget: isWriting ? sizeLimit(maxMessageBytes) : maxValues };
    const args = this.object('The operation', members, given ?? {}, [], pass);
    // A circular value exhausts the budget too, but the issue that calls it circular is more useful.
    if (pass.budget >= 0 || pass.issues.length > 0) return { args, issues: pass.issues, isTooLarge: false };
    const message = isWriting
      ? `The arguments take more bytes than limits.maxMessageBytes, ${maxMessageBytes}.`
      : `Reading the arguments takes more values than limits.maxValues, ${maxValues}.`;
    return { args, issues: [{ path: [], message }], isTooLarge: true };
  }

  private value(type: GraphQLInputType, value: unknown, path: Path, pass: Pass): unknown {
    if (shouldStop(pass)) return undefined;
    const mismatch = (): undefined =>
      report(pass, path, `Expected ${String(type)}, found ${describeValue(value)}.`);
    if (value === null || value === undefined) return isNonNullType(type) ? mismatch() : null;
    const inner = isNonNullType(type) ? type.ofType : type;
    if (!isListType(inner) && !isInputObjectType(inner)) return this.leaf(inner, value, path, pass);
    const { maxDepth } = this.limits;
    if (path.length >= maxDepth)
      return report(pass, path, `It is circular, or nests deeper than ${maxDepth} levels.`);
    if (isListType(inner)) {
      if (!Array.isArray(value)) return mismatch();
      pass.budget -= value.length + (pass.direction === 'write' ? 1 : OBJECT_WEIGHT);
      if (shouldStop(pass)) return undefined;
      return Array.from(value, (item: unknown, index) =>
        this.value(inner.ofType, item, [...path, index], pass),
      );
    }
    const object = this.object(inner.name, Object.values(inner.getFields()), value, path, pass);
    const values = Object.values(object);
    if (inner.isOneOf && !shouldStop(pass) && (values.length !== 1 || values[0] === null))
      report(pass, path, `${inner.name} takes exactly one field.`);
    return object;
  }

  private object(owner: string, members: readonly Member[], value: unknown, path: Path, pass: Pass): Payload {
    if (!isObjectValue(value)) {
      report(pass, path, `Expected an object, found ${describeValue(value)}.`);
      return {};
    }
    const names = members.map(({ name }) => name);
    for (const name of Object.keys(value)) {
      if (shouldStop(pass) || names.includes(name) || value[name] === undefined) continue;
      report(
        pass,
        [...path, name],
        `${owner} has no such ${path.length === 0 ? 'argument' : 'field'}.${suggestSparingly(name, names, pass.issues.length)}`,
      );
    }
    const converted: Payload = {};
    pass.budget -= pass.direction === 'write' ? 1 : OBJECT_WEIGHT;
    for (const { name, type, astNode } of members) {
      let member = name in Object.prototype && !Object.hasOwn(value, name) ? undefined : value[name];
      if (member === undefined && astNode?.defaultValue) {
        if (pass.direction === 'write') continue;
        // Defaults count extra: they take no bytes of the request, and many of them turn an object into a V8 hash
        // table.
        pass.budget -= OBJECT_WEIGHT;
        member = defaultOf(astNode.defaultValue);
      }
      if (member === undefined && !isNonNullType(type)) continue;
      pass.budget -= pass.direction === 'write' ? name.length + 3 : 1;
      converted[name] = this.value(type, member, [...path, name], pass);
    }
    return converted;
  }

  private leaf(type: GraphQLLeafType, given: unknown, path: Path, pass: Pass): unknown {
    const leaf = getOrCreate(this.leaves, type, () => ({
      check: compileValueCheck(this.schema, type, { ...this.limits, unknownFields: 'reject' }),
      read: compileValueReader(this.schema, type),
    }));
    const isCustom = isScalarType(type) && !isSpecifiedScalarType(type);
    // A long JSON number is parsed as text.
    const value =
      pass.direction === 'read' && type.name === 'Float' && isLongInteger(given) ? Number(given) : given;
    // The reader coerces built-in scalars, so they are checked first in both directions.
    const checked =
      pass.direction === 'write' || !isCustom ? leaf.check(value) : ({ ok: true, value } as const);
    if (!checked.ok && checked.isTooLarge) return void (pass.budget = -1);
    const issues = checked.ok ? [] : [...checked.issues];
    const result =
      checked.ok && (pass.direction === 'write' ? checked.value : leaf.read(checked.value, issues));
    for (const issue of issues) report(pass, [...path, ...issue.path], issue.message);
    if (pass.direction === 'write') pass.budget -= minLength(result);
    else if (typeof result === 'object' && result !== value) pass.budget -= 2 * OBJECT_WEIGHT;
    return result;
  }
}

function shouldStop({ issues, budget }: Pass): boolean {
  return budget < 0 || issues.length >= MAX_ISSUES;
}

function minLength(json: unknown): number {
  if (json === undefined) return 0;
  return typeof json === 'object' ? JSON.stringify(json).length : leafLength(json);
}

const defaults = new WeakMap<ConstValueNode, ConstValueNode>();

/** A default as JSON, in which an integer that a double would change is text, as in a message. */
function defaultOf(literal: ConstValueNode): unknown {
  const exact = getOrCreate(defaults, literal, () =>
    visit(literal, {
      IntValue: ({ value }) =>
        Number.isSafeInteger(Number(value)) ? undefined : { kind: Kind.STRING, value },
    }),
  );
  return valueFromASTUntyped(exact);
}

function report({ issues }: Pass, path: Path, message: string): undefined {
  if (issues.length < MAX_ISSUES) issues.push({ path: path.map(shortKey), message });
}
