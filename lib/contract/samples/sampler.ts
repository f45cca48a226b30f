import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isCompositeType,
  isEnumType,
  isListType,
  isNonNullType,
  isScalarType,
  type GraphQLAbstractType,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLScalarType,
  type GraphQLSchema,
} from 'graphql';
import type { EventDefinition, Payload } from '../contract.interface';
import { setOwn } from '../../util';
import { SeededRandom } from './seeded-random';
import { minDepths } from './min-depths';
import { sampleScalar } from './sample-scalar';

type Path = readonly (string | number)[];

/** Beyond these limits, a sample holds only the objects that the schema or the overrides require. */
const FULL_DEPTH = 5;
const FULL_OBJECTS = 60;
const FULL_REPEATS = 2;
/** Deeper overrides may be circular. They are left as they are, and the publish check refuses them. */
export const MAX_SAMPLE_DEPTH = 256;

/** Makes one payload. Invalid overrides are kept in it, so that the publish check reports them. */
export class Sampler {
  private readonly ancestors: GraphQLCompositeType[] = [];
  private readonly open = new Set<object>();
  private objects = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly event: EventDefinition,
    private readonly seed: string | number,
    private readonly scalars: Readonly<Record<string, unknown>>,
  ) {}

  /** Undefined leaves a nullable place empty. */
  value(outputType: GraphQLOutputType, path: Path, given: unknown): unknown {
    if (given === null || path.length > MAX_SAMPLE_DEPTH) return given;
    const type = getNullableType(outputType) as GraphQLOutputType;
    const isOptional = given === undefined && !isNonNullType(outputType);

    if (isListType(type)) {
      if (given !== undefined && !Array.isArray(given)) return given;
      const items: unknown[] = given ?? Array.from({ length: this.lengthOf(type, path) });
      return items.map((item, index) => this.value(type.ofType, [...path, index], item) ?? null);
    }
    if (isCompositeType(type)) {
      if (isOptional && !this.hasRoomFor(type)) return undefined;
      const fits = given === undefined || (typeof given === 'object' && !Array.isArray(given));
      return fits && !this.open.has(given!) ? this.object(type, path, (given ?? {}) as Payload) : given;
    }
    if (given !== undefined) return given;
    if (isEnumType(type)) {
      const current = type.getValues().filter((value) => !value.deprecationReason);
      return this.random(path).pick(current.length > 0 ? current : type.getValues()).name;
    }
    const scalar = type as GraphQLScalarType;
    return this.scalar(scalar, path) ?? (isOptional ? undefined : this.failOnScalar(scalar, path));
  }

  private object(type: GraphQLCompositeType, path: Path, given: Payload): unknown {
    if (!minDepths(this.schema).has(type)) {
      this.fail(
        `no finite value fits ${type.name}, as it must contain itself or has no members. Make a field on the way nullable.`,
      );
    }
    const member = isAbstractType(type) ? this.member(type, path, given) : type;
    if (!member) return given;
    const result: Payload = member === type ? {} : { __typename: member.name };
    const fields = member.getFields();
    this.objects++;
    this.ancestors.push(type);
    this.open.add(given);
    for (const { name, type: fieldType } of Object.values(fields)) {
      const isInherited = name in {} && !Object.hasOwn(given, name);
      const value = this.value(fieldType, [...path, name], isInherited ? undefined : given[name]);
      if (value !== undefined) setOwn(result, name, value);
    }
    this.open.delete(given);
    this.ancestors.pop();
    for (const [name, value] of Object.entries(given)) {
      if (!fields[name] && value !== undefined) setOwn(result, name, value);
    }
    return result;
  }

  /** The member that `__typename` names, or else one that has the given fields. */
  private member(type: GraphQLAbstractType, path: Path, given: Payload): GraphQLObjectType | undefined {
    const all = this.schema.getPossibleTypes(type);
    if (given.__typename !== undefined) return all.find(({ name }) => name === given.__typename);
    const depths = minDepths(this.schema);
    const finite = all.filter((member) => depths.has(member));
    const keys = Object.keys(given).filter((key) => given[key] !== undefined);
    const fitting = finite.filter((member) => keys.every((key) => member.getFields()[key]));
    let choices = fitting.length > 0 ? fitting : finite;
    if (!this.hasRoomFor(type)) {
      const least = Math.min(...choices.map((member) => depths.get(member)!));
      choices = choices.filter((member) => depths.get(member) === least);
    }
    return this.random(path).pick(choices.toSorted((a, b) => (a.name < b.name ? -1 : 1)));
  }

  private lengthOf(list: GraphQLOutputType, path: Path): number {
    const item = getNamedType(list);
    if (isCompositeType(item) && !this.hasRoomFor(item)) return 0;
    if (isScalarType(item) && this.scalar(item, path) === undefined) return 0;
    return this.random(path).integer(1, 2);
  }

  private hasRoomFor(type: GraphQLCompositeType): boolean {
    const { ancestors } = this;
    const isSmall = ancestors.length < FULL_DEPTH && this.objects < FULL_OBJECTS;
    const repeats = ancestors.filter((ancestor) => ancestor === type).length;
    // The payload's own fields are always filled, however large their siblings are.
    return (isSmall || ancestors.length === 1) && repeats < FULL_REPEATS && minDepths(this.schema).has(type);
  }

  private scalar(type: GraphQLScalarType, path: Path): unknown {
    if (Object.hasOwn(this.scalars, type.name)) return this.scalars[type.name];
    const field = path.findLast((key) => typeof key === 'string')!;
    const isRoutingWord = path.length === 1 && (this.event.routingKey?.words.includes(field) ?? false);
    return sampleScalar(this.schema, type, this.random(path), { field, isRoutingWord });
  }

  private random(path: Path): SeededRandom {
    return new SeededRandom(JSON.stringify([this.seed, this.event.name, path]));
  }

  private failOnScalar({ name }: GraphQLScalarType, path: Path): never {
    this.fail(
      `no value is known for the scalar ${name} at ${path.join('.')}. ` +
        `Give that field in the overrides, or pass "scalarSamples: { ${name}: … }".`,
    );
  }

  private fail(why: string): never {
    throw new Error(`Cannot make a sample of "${this.event.name}": ${why}`);
  }
}
