import {
  getNullableType,
  isAbstractType,
  isCompositeType,
  isEnumType,
  isListType,
  isNonNullType,
  isObjectType,
  isScalarType,
  type FieldNode,
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLNullableType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import {
  collectFields,
  placeOf,
  selectedEvents,
  wireName,
  type DeprecatedField,
  type Place,
} from '../../contract';
import { remember } from '../project/remember';
import type { Version } from '../project/system.interface';
import type { Reader } from './find-readers';
import type { Hazard, Subject } from './hazard.interface';
import { leafFit } from './leaf-fit';

type Field = GraphQLField<unknown, unknown>;

/** One place in a payload, as the consumer sees it. */
interface Spot {
  readonly path: string;
  /** The nearest place that may be null, this one included. Without one, a bad value makes the event invalid. */
  readonly nullable: string | undefined;
  /** Undefined when every field is read. */
  readonly nodes: readonly FieldNode[] | undefined;
  readonly place: Place | undefined;
  readonly subject: Subject;
}

/** Pairs of types, the consumer's and the publisher's, in which reading every field finds nothing wrong. */
export type CleanPairs = Map<GraphQLObjectType, Set<GraphQLObjectType>>;

/** Follows what a consumer reads through the publisher's types, and judges each place as the projection would. */
export class PayloadWalk {
  readonly hazards: Hazard[] = [];
  /** By the publisher's SDL, since a consumer's stale copy would not know. */
  readonly deprecated: DeprecatedField[] = [];
  private readonly pending: [GraphQLObjectType, GraphQLObjectType, Spot][] = [];
  private readonly seen = new Set<string>();
  private readonly ids = new Map<FieldNode, number>();

  constructor(
    private readonly reader: Reader,
    private readonly writer: Version,
    private readonly clean: CleanPairs,
  ) {
    const { event, shared, operation } = reader;
    const nodes = operation && selectedEvents(shared.schema, operation)[0];
    const place = nodes ? placeOf(nodes[0]) : event.place;
    const subject = { holder: writer.event.field, part: 'type' };
    if (nodes) this.noteDeprecated(event.name, writer.event.field, place);
    this.value(event.field.type, writer.event.field.type, {
      path: event.name,
      nullable: undefined,
      nodes,
      place,
      subject,
    });
    for (const [read, written, spot] of this.pending) this.object(read, written, spot);
    if (operation || this.hazards.length > 0) return;
    for (const [read, written] of this.pending) remember(clean, read, () => new Set()).add(written);
  }

  private value(readType: GraphQLOutputType, writtenType: GraphQLOutputType, outer: Spot): void {
    const spot = isNonNullType(readType) ? outer : { ...outer, nullable: outer.path };
    const [read, written] = [getNullableType(readType), getNullableType(writtenType)];
    const mismatch = (): string => `is read as ${String(readType)} and sent as ${String(writtenType)}`;
    if (isNonNullType(readType) && !isNonNullType(writtenType))
      this.refuse(spot, `${mismatch()}, which may be null`);

    if (isListType(read) && isListType(written)) {
      this.value(read.ofType, written.ofType, { ...spot, path: `${spot.path}[]` });
    } else if (isCompositeType(read)) {
      this.composite(read, written, spot, mismatch);
    } else if (isEnumType(read) && isEnumType(written)) {
      for (const { name } of written.getValues().filter(({ name }) => !read.getValue(name))) {
        const subject = { holder: written, part: `value ${name}` };
        this.refuse({ ...spot, subject }, `may be ${name}, which it does not know`);
      }
    } else {
      const fit = isScalarType(read) ? leafFit(read, written) : 'fails';
      if (fit === 'fails') this.refuse(spot, mismatch());
      if (fit === 'converts') this.add(spot, false, `${mismatch()}, so its values are converted`);
    }
  }

  private composite(
    read: GraphQLCompositeType,
    written: GraphQLNullableType,
    spot: Spot,
    mismatch: () => string,
  ): void {
    const [own, theirs] = [this.reader.shared.schema, this.writer.shared.schema];
    if (isObjectType(read)) {
      if (isObjectType(written)) return this.enter(read, written, spot);
      if (isAbstractType(written)) {
        for (const member of theirs.getPossibleTypes(written)) this.enter(read, member, spot);
        return;
      }
      // Anything else is read as an object without fields.
      if (this.selected(read, spot).some(({ field }) => isNonNullType(field.type)))
        this.refuse(spot, mismatch());
      else this.add(spot, false, `${mismatch()}, so its fields are null`);
    } else if (!isAbstractType(written)) {
      this.refuse(spot, `${mismatch()}, without "__typename"`);
    } else {
      for (const member of theirs.getPossibleTypes(written)) {
        const known = own.getType(member.name);
        const subject = { holder: written, part: `member ${member.name}` };
        if (isObjectType(known) && own.isSubType(read, known)) this.enter(known, member, spot);
        else this.refuse({ ...spot, subject }, `may be a ${member.name}, which it does not know`);
      }
    }
  }

  /** Types may be recursive and fragments multiply, so each selection is followed once for each verdict. */
  private enter(read: GraphQLObjectType, written: GraphQLObjectType, spot: Spot): void {
    if (!spot.nodes && (read === written || this.clean.get(read)?.has(written))) return;
    const ids = spot.nodes?.map((node) => remember(this.ids, node, () => this.ids.size));
    const key = `${read.name} ${written.name} ${spot.nullable === undefined} ${ids?.join()}`;
    if (this.seen.has(key)) return;
    this.seen.add(key);
    this.pending.push([read, written, spot]);
  }

  private object(read: GraphQLObjectType, written: GraphQLObjectType, parent: Spot): void {
    const sent = new Map(Object.values(written.getFields()).map((field) => [wireName(field), field]));
    for (const { key, field, nodes } of this.selected(read, parent)) {
      const source = sent.get(wireName(field));
      const place = placeOf(nodes?.[0] ?? field.astNode);
      const subject = { holder: written, part: source ? `type ${source.name}` : `key ${field.name}` };
      const spot = { path: `${parent.path}.${key}`, nullable: parent.nullable, nodes, place, subject };
      if (source) {
        if (nodes) this.noteDeprecated(`${written.name}.${source.name}`, source, place);
        this.value(field.type, source.type, spot);
      } else if (isNonNullType(field.type)) {
        this.refuse(spot, 'is required, and is not sent');
      } else {
        // A new nullable field is expected to be null in old events; one whose key has changed had a value.
        this.add(spot, false, 'is not sent, so it is null', !written.getFields()[field.name]);
      }
    }
  }

  private selected(
    type: GraphQLObjectType,
    spot: Spot,
  ): { key: string; field: Field; nodes?: FieldNode[] }[] {
    const fields = type.getFields();
    if (!spot.nodes) return Object.values(fields).map((field) => ({ key: field.name, field }));
    const { shared, operation } = this.reader;
    const selectionSets = spot.nodes.flatMap((node) => node.selectionSet ?? []);
    return [...collectFields(shared.schema, type, selectionSets, operation!.fragments)].flatMap(
      ([key, nodes]) => {
        const field = fields[nodes[0]!.name.value];
        return field ? [{ key, field, nodes }] : [];
      },
    );
  }

  private noteDeprecated(coordinate: string, { deprecationReason }: Field, place: Place | undefined): void {
    if (typeof deprecationReason === 'string')
      this.deprecated.push({ coordinate, reason: deprecationReason, place });
  }

  private refuse(spot: Spot, why: string): void {
    const { nullable, path } = spot;
    const outcome =
      nullable === undefined ? 'the event is invalid' : `${nullable === path ? 'it' : nullable} becomes null`;
    this.add(spot, nullable === undefined, `${why}, so ${outcome}`);
  }

  private add({ path, place, subject }: Spot, breaks: boolean, text: string, sparesQueued = false): void {
    // A fragment may be reached along many paths. One of them is enough to show what is wrong at its line.
    const key = JSON.stringify([place, subject.holder.name, subject.part, breaks]);
    if (this.seen.has(key)) return;
    this.seen.add(key);
    this.hazards.push({ breaks, sparesQueued, message: `${path} ${text}.`, place, subject });
  }
}
