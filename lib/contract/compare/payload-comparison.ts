import {
  getNullableType,
  isAbstractType,
  isCompositeType,
  isEnumType,
  isListType,
  isNonNullType,
  isObjectType,
  isScalarType,
  isUnionType,
  type FieldNode,
  type GraphQLCompositeType,
  type GraphQLNullableType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import { getOrCreate } from '../../util';
import type { DeprecatedField, Field } from '../contract.interface';
import { selectedEvents } from '../documents/load-documents';
import { placeOf } from '../place-of';
import type { Place } from '../problem';
import { wireName } from '../schema/wire-name';
import { changeName } from './change-name';
import { fragmentConditions } from './fragment-conditions';
import type { EventReader, Incompatibility, SchemaElement } from './incompatibility.interface';
import { scalarCompatibility } from './scalar-compatibility';
import type { EventVersion } from './schema-change.interface';
import { selectedFields } from './selected-fields';

/** One place in a payload, as the consumer sees it. */
interface Position {
  readonly path: string;
  /** The nearest nullable path, which may be this one. If there is none, a bad value makes the event invalid. */
  readonly nullable: string | undefined;
  /** Undefined when every field is read. */
  readonly nodes: readonly FieldNode[] | undefined;
  readonly place: Place | undefined;
  readonly cause: SchemaElement;
  /** The name of a change to `cause`. */
  readonly name: string;
}

/** Pairs of a consumer's and a publisher's type that are known to be compatible in every field. */
export type CompatiblePairs = Map<GraphQLObjectType, Set<GraphQLObjectType>>;

/** Follows a consumer's selection through the publisher's types, and finds where the projection would lose a value. */
export class PayloadComparison {
  readonly incompatibilities: Incompatibility[] = [];
  /** Taken from the publisher's SDL, since the consumer's copy may be older than the deprecation. */
  readonly deprecated: DeprecatedField[] = [];
  private readonly pending: [GraphQLObjectType, GraphQLObjectType, Position][] = [];
  private readonly seen = new Set<string>();
  private readonly ids = new Map<FieldNode, number>();

  constructor(
    private readonly reader: EventReader,
    private readonly writer: EventVersion,
    private readonly compatible: CompatiblePairs,
  ) {
    const { event, contract, operation } = reader;
    const nodes = operation && selectedEvents(contract.schema, operation)[0];
    const place = nodes ? placeOf(nodes[0]) : event.place;
    const cause = { definition: writer.event.field, aspect: 'type' };
    if (nodes) this.addIfDeprecated(event.name, writer.event.field, place);
    this.value(event.field.type, writer.event.field.type, {
      path: event.name,
      nullable: undefined,
      nodes,
      place,
      cause,
      name: changeName([event.name], 'type'),
    });
    for (const [read, written, position] of this.pending) this.object(read, written, position);
    if (operation || this.incompatibilities.length > 0) return;
    for (const [read, written] of this.pending) getOrCreate(compatible, read, () => new Set()).add(written);
  }

  private value(readType: GraphQLOutputType, writtenType: GraphQLOutputType, outer: Position): void {
    const position = isNonNullType(readType) ? outer : { ...outer, nullable: outer.path };
    const [read, written] = [getNullableType(readType), getNullableType(writtenType)];
    const mismatch = (): string => `is read as ${String(readType)} and sent as ${String(writtenType)}`;
    if (isNonNullType(readType) && !isNonNullType(writtenType))
      this.refuse(position, `${mismatch()}, which may be null`);

    if (isListType(read) && isListType(written)) {
      this.value(read.ofType, written.ofType, { ...position, path: `${position.path}[]` });
    } else if (isCompositeType(read)) {
      this.composite(read, written, position, mismatch);
    } else if (isEnumType(read) && isEnumType(written)) {
      for (const { name: value } of written.getValues().filter(({ name }) => !read.getValue(name))) {
        const cause = { definition: written, aspect: `value ${value}` };
        const name = changeName([written.name, value], 'enum-value');
        this.refuse({ ...position, cause, name }, `may be ${value}, which it does not know`);
      }
    } else {
      const compatibility = isScalarType(read) ? scalarCompatibility(read, written) : 'fails';
      if (compatibility === 'fails') this.refuse(position, mismatch());
      if (compatibility === 'converts')
        this.add(position, false, `${mismatch()}, so its values are converted`);
    }
  }

  private composite(
    read: GraphQLCompositeType,
    written: GraphQLNullableType,
    position: Position,
    mismatch: () => string,
  ): void {
    const [own, theirs] = [this.reader.contract.schema, this.writer.contract.schema];
    if (isObjectType(read)) {
      if (isObjectType(written)) return this.enter(read, written, position);
      if (isAbstractType(written)) {
        for (const member of theirs.getPossibleTypes(written)) this.enter(read, member, position);
        return;
      }
      // At run time, a scalar, an enum or a list in the place of an object is read as an object without fields.
      if (selectedFields(this.reader, read, position.nodes).some(({ field }) => isNonNullType(field.type)))
        this.refuse(position, mismatch());
      else this.add(position, false, `${mismatch()}, so its fields are null`);
    } else if (!isAbstractType(written)) {
      this.refuse(position, `${mismatch()}, without "__typename"`);
    } else {
      for (const member of theirs.getPossibleTypes(written)) {
        const known = own.getType(member.name);
        const cause = { definition: written, aspect: `member ${member.name}` };
        const name = changeName([written.name, member.name], 'member');
        if (isObjectType(known) && own.isSubType(read, known)) this.enter(known, member, position);
        else this.refuse({ ...position, cause, name }, `may be a ${member.name}, which it does not know`);
      }
    }
  }

  /**
   * Types may be recursive and fragments may be spread many times, so each selection is followed at most twice: once
   * where a bad value makes the event invalid, and once where it does not.
   */
  private enter(read: GraphQLObjectType, written: GraphQLObjectType, position: Position): void {
    if (!position.nodes && (read === written || this.compatible.get(read)?.has(written))) return;
    const ids = position.nodes?.map((node) => getOrCreate(this.ids, node, () => this.ids.size));
    const key = `${read.name} ${written.name} ${position.nullable === undefined} ${ids?.join()}`;
    if (this.seen.has(key)) return;
    this.seen.add(key);
    this.pending.push([read, written, position]);
  }

  private object(read: GraphQLObjectType, written: GraphQLObjectType, parent: Position): void {
    const sent = new Map(Object.values(written.getFields()).map((field) => [wireName(field), field]));
    this.fragments(read, written, parent);
    for (const { key, field, nodes } of selectedFields(this.reader, read, parent.nodes)) {
      const source = sent.get(wireName(field));
      const namesake = written.getFields()[field.name];
      const place = placeOf(nodes?.[0] ?? field.astNode);
      const at = ({ name }: Field, aspect: 'type' | 'json-key' | 'field'): Position => ({
        path: `${parent.path}.${key}`,
        nullable: parent.nullable,
        nodes,
        place,
        cause: { definition: written, aspect: `${aspect === 'type' ? 'type' : 'key'} ${name}` },
        name: changeName([written.name, name], aspect),
      });
      if (!source) {
        this.absent(field, at(field, namesake ? 'json-key' : 'field'), !namesake);
      } else if (source.name !== field.name && (namesake || read.getFields()[source.name])) {
        // A field that is only renamed keeps its key, and each name exists on one side. Here a key has changed hands.
        const text = `is read from the key "${wireName(field)}", which holds ${written.name}.${source.name}`;
        this.add(at(namesake ?? source, 'json-key'), true, `${text}, so it gets another field's value`);
      } else {
        if (nodes) this.addIfDeprecated(`${written.name}.${source.name}`, source, place);
        this.value(field.type, source.type, at(source, 'type'));
      }
    }
  }

  /** @param mayBeNew A new nullable field is expected to be null in old events; one whose key has changed had a value. */
  private absent(field: Field, position: Position, mayBeNew: boolean): void {
    if (isNonNullType(field.type)) this.refuse(position, 'is required, and is not sent');
    else if (!this.reader.isPolicy) this.add(position, false, 'is not sent, so it is null', mayBeNew);
    else this.add(position, true, 'is not sent, so an access policy that reads it cannot decide', mayBeNew);
  }

  /** A fragment on an interface applies by the consumer's SDL, so the same query reads less with one of the two. */
  private fragments(read: GraphQLObjectType, written: GraphQLObjectType, position: Position): void {
    if (!position.nodes || read.name !== written.name) return;
    const { contract, operation } = this.reader;
    const theirs = this.writer.contract.schema;
    const selectionSets = position.nodes.flatMap((node) => node.selectionSet ?? []);
    const conditions = fragmentConditions(contract.schema, read, selectionSets, operation!.fragments);
    for (const { node, applies } of conditions) {
      const condition = theirs.getType(node.name.value);
      if (!isAbstractType(condition) || theirs.isSubType(condition, written) === applies) continue;
      const cause = isUnionType(condition)
        ? { definition: condition, aspect: `member ${written.name}` }
        : { definition: written, aspect: `interface ${condition.name}` };
      const name = changeName([condition.name, written.name], 'member');
      const text = applies
        ? `which is not sent as a ${condition.name}, so with the publisher's SDL its fragment on ${condition.name} reads nothing`
        : `which it does not know as a ${condition.name}, so its fragment on ${condition.name} reads nothing`;
      const place = placeOf(node);
      this.add({ ...position, place, cause, name }, false, `may be a ${written.name}, ${text}`, applies);
    }
  }

  private addIfDeprecated(coordinate: string, { deprecationReason }: Field, place: Place | undefined): void {
    if (typeof deprecationReason === 'string')
      this.deprecated.push({ coordinate, reason: deprecationReason, place });
  }

  private refuse(position: Position, why: string): void {
    if (this.reader.isPolicy) return this.add(position, true, `${why}, so streams deny the event`);
    const { nullable, path } = position;
    const outcome =
      nullable === undefined ? 'the event is invalid' : `${nullable === path ? 'it' : nullable} becomes null`;
    this.add(position, nullable === undefined, `${why}, so ${outcome}`);
  }

  private add(
    { path, place, cause, name }: Position,
    isBreaking: boolean,
    text: string,
    isHarmlessIfQueued = false,
  ): void {
    // A fragment may be reached along many paths. One of them is enough to show what is wrong at its line.
    const key = JSON.stringify([place, cause.definition.name, cause.aspect, isBreaking]);
    if (this.seen.has(key)) return;
    this.seen.add(key);
    this.incompatibilities.push({
      name,
      isBreaking,
      isHarmlessIfQueued,
      message: `${path} ${text}.`,
      place,
      cause,
    });
  }
}
