import {
  isAbstractType,
  isScalarType,
  isTypeDefinitionNode,
  Kind,
  print,
  visit,
  type DocumentNode,
  type FieldDefinitionNode,
  type GraphQLSchema,
  type NameNode,
  type TypeDefinitionNode,
} from 'graphql';
import { signature, type Contract } from '../../contract';
import { quote } from '../../util';

export type Renames = ReadonlyMap<string, string>;

export interface Fitted {
  readonly sdl: string;
  /** The new name of each type that has one, by its publisher's name for it. */
  readonly renames: Renames;
  /** What could not be made to fit, in whole sentences. */
  readonly warnings: readonly string[];
}

interface Claim {
  readonly service: string;
  readonly signature: string;
}

const ROOTS = ['Query', 'Mutation'];

/**
 * Makes the SDL of several publishers load as one schema. The first to claim a type's name keeps it, and another type of
 * that name is renamed, which changes nothing on the wire. Equal definitions share a name.
 */
export class SharedNamespace {
  /** By type name, and by `Root.field`. */
  private readonly claims = new Map<string, Claim>();

  /** Call it for every service before the first `fit`, so that the names which cannot change are claimed first. */
  reserve(service: string, contract: Contract): void {
    const fixed = fixedNames(contract.schema);
    for (const node of typesOf(contract, new Map())) {
      if (fixed.has(node.name.value) && !this.claims.has(node.name.value)) {
        this.claims.set(node.name.value, { service, signature: '' });
      }
    }
  }

  /** @param earlier The renames of the last pull. They stay, since a consumer's code may use those names. */
  fit(service: string, contract: Contract, earlier: Renames): Fitted {
    const renames = this.findRenames(service, contract, earlier);
    const warnings: string[] = [];
    const definitions = typesOf(contract, renames).flatMap((node): TypeDefinitionNode[] => {
      const name = node.name.value;
      if (node.kind === Kind.OBJECT_TYPE_DEFINITION && ROOTS.includes(name)) {
        const fields = (node.fields ?? []).filter((field) => {
          const holder = this.claim(`${name}.${field.name.value}`, service, field);
          if (holder === undefined) return true;
          warnings.push(
            `${name}.${field.name.value} of ${quote(service)} is left out, since ${quote(holder)} defines it in another way.`,
          );
          return false;
        });
        return fields.length > 0 ? [{ ...node, fields }] : [];
      }
      const holder = this.claim(name, service, node);
      if (holder !== undefined) {
        warnings.push(
          `${quote(holder)} and ${quote(service)} define ${name} in two ways, so their files do not load together. ` +
            'It cannot be renamed, since it is a scalar or its name travels as "__typename".',
        );
      }
      return [node];
    });
    return { sdl: print({ kind: Kind.DOCUMENT, definitions }), renames, warnings };
  }

  /** A rename changes the types that refer to the renamed one, so it goes on until nothing clashes. */
  private findRenames(service: string, contract: Contract, earlier: Renames): Renames {
    const { schema } = contract;
    const fixed = fixedNames(schema);
    const roots = rootNames(schema);
    const names = contract.sdl.definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value);
    const mayRename = (name: string): boolean => !fixed.has(name) && !roots.has(name);
    const renames = new Map(
      [...earlier].filter(([from, to]) => names.includes(from) && mayRename(from) && !names.includes(to)),
    );
    for (;;) {
      const types = typesOf(contract, renames);
      const clashing = names.filter((name, index) => {
        const node = types[index]!;
        const claim = this.claims.get(node.name.value);
        return (
          mayRename(name) &&
          (ROOTS.includes(node.name.value) || (claim && claim.signature !== signature(node)))
        );
      });
      if (clashing.length === 0) return renames;
      for (const name of clashing) {
        const taken = new Set([...names, ...renames.values()]);
        const stem = prefixOf(service) + name;
        let fresh = stem;
        for (let count = 2; taken.has(fresh) || this.claims.has(fresh); count++) fresh = `${stem}${count}`;
        renames.set(name, fresh);
      }
    }
  }

  /** Returns the service that holds the name with another definition, if there is one. */
  private claim(
    name: string,
    service: string,
    node: TypeDefinitionNode | FieldDefinitionNode,
  ): string | undefined {
    const held = this.claims.get(name);
    if (held?.signature) return held.signature === signature(node) ? undefined : held.service;
    this.claims.set(name, { service, signature: signature(node) });
    return undefined;
  }
}

/** A scalar's name picks its implementation, and a member of a union or an interface is named in the payload. */
function fixedNames(schema: GraphQLSchema): Set<string> {
  const types = Object.values(schema.getTypeMap());
  const members = types.filter(isAbstractType).flatMap((type) => schema.getPossibleTypes(type));
  return new Set([...types.filter(isScalarType), ...members].map(({ name }) => name));
}

function rootNames(schema: GraphQLSchema): Map<string, string> {
  const roots = [schema.getQueryType(), schema.getMutationType()];
  return new Map(roots.flatMap((root, index) => (root ? [[root.name, ROOTS[index]!]] : [])));
}

/** The contract's types in their order, renamed, and with the usual names for the roots. */
function typesOf({ schema, sdl }: Contract, renames: Renames): TypeDefinitionNode[] {
  const names = new Map([...renames, ...rootNames(schema)]);
  const rename = <T extends { readonly name: NameNode }>(node: T): T => ({
    ...node,
    name: { ...node.name, value: names.get(node.name.value) ?? node.name.value },
  });
  const renamed: DocumentNode = visit(sdl, { NamedType: { leave: rename } });
  return renamed.definitions.filter(isTypeDefinitionNode).map(rename);
}

/** `order-service` gives `OrderService`. */
function prefixOf(service: string): string {
  const words = service.slice(0, 64).match(/[A-Za-z\d]+/g) ?? [];
  return words
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('')
    .replace(/^(?![A-Z])/, 'Service');
}
