import {
  getNamedType,
  isScalarType,
  printType,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
} from 'graphql';
import { placeOf } from '../../../contract';
import { getOrCreate } from '../../../util';
import type { SystemRequest } from '../model/collect-requests';
import type { System } from '../model/system';
import { breakable, html, type Content, type Markup } from './html';

export const COLOURS = 10;

export interface TypePage {
  readonly id: string;
  readonly type: GraphQLNamedType;
  readonly schema: GraphQLSchema;
}

/** A view's id, which is also its address after the `#`. People share these links, so the format must not change. */
export function idOf(kind: string, ...names: string[]): string {
  return [kind, ...names.map(encodeName)].join('/');
}

export function encodeName(name: string): string {
  return encodeURIComponent(name.toWellFormed());
}

/** The links between views. A type gets a page when something first links to it. */
export class Site {
  readonly typePages: TypePage[] = [];
  private readonly idsByType = new Map<GraphQLNamedType, string>();
  private readonly idsByDefinition = new Map<string, string>();
  private readonly uses = new Map<string, number>();
  private readonly requestIds: ReadonlyMap<SystemRequest, string>;
  private readonly colours: ReadonlyMap<string, string>;

  constructor(readonly system: System) {
    this.colours = new Map(system.services.map(({ name }, index) => [name, `colour-${index % COLOURS}`]));
    this.requestIds = new Map(
      system.requests.map((request) => [request, this.newId('request', request.name)]),
    );
  }

  colourOf(service: string | undefined): string {
    return (service !== undefined && this.colours.get(service)) || 'colourless';
  }

  requestId(request: SystemRequest): string {
    return this.requestIds.get(request)!;
  }

  service(name: string): Markup {
    return html`<a class="service ${this.colourOf(name)}" href="#${idOf('service', name)}">${name}</a>`;
  }

  services(names: readonly string[], none: string): Content {
    if (names.length === 0) return html`<span class="muted">${none}</span>`;
    return names.map((name) => [this.service(name), ' ']);
  }

  type(type: GraphQLType, schema: GraphQLSchema): Markup {
    const named = getNamedType(type);
    if (isScalarType(named)) return html`<code class="type">${breakable(String(type))}</code>`;
    const id = this.typeId(named, schema);
    return html`<a class="type" href="#${id}">${breakable(String(type))}</a>`;
  }

  /** Services that load one file share its types' pages; other types of the same name get their own. */
  private typeId(type: GraphQLNamedType, schema: GraphQLSchema): string {
    return getOrCreate(this.idsByType, type, () =>
      getOrCreate(this.idsByDefinition, `${placeOf(type.astNode)?.file} ${printType(type)}`, () => {
        const id = this.newId('type', type.name);
        this.typePages.push({ id, type, schema });
        return id;
      }),
    );
  }

  private newId(kind: string, name: string): string {
    const id = idOf(kind, name);
    const use = (this.uses.get(id) ?? 0) + 1;
    this.uses.set(id, use);
    return use === 1 ? id : `${id}~${use}`;
  }
}
