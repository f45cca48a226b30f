import { basename, dirname, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { formatProblem } from '../../contract';
import { isRecord } from '../../util';
import type { Keywords } from './json-schema';
import { readJson, type JsonFile } from './read-json';

/** What the schemas under one `$id`, or else in one file, have in common. */
interface Resource {
  readonly path: string;
  readonly root: unknown;
  readonly uri: string;
  /** 7 stands for every draft before 2019-09. */
  readonly draft: 7 | 2019 | 2020;
  readonly anchors: Map<string, Keywords>;
}

interface Origin {
  readonly resource: Resource;
  /** The name of its file or definition, if it is a whole one. */
  readonly name: string | undefined;
}

export type Target = { readonly schema: unknown } | { readonly fault: string } | 'remote';

const DEFINITIONS = new Set(['definitions', '$defs']);
const MAPS = new Set([...DEFINITIONS, 'properties', 'patternProperties', 'dependencies', 'dependentSchemas']);
const DATA = new Set(['enum', 'const', 'default', 'examples', '$meta']);
/** A scheme, or the `//host` that Windows would open over the network. */
const REMOTE = /^([a-z][a-z\d+.-]*:|[/\\]{2})/i;

/** Reads schema files and follows `$ref`s among them. It opens local files only. */
export class SchemaStore {
  private readonly files = new Map<string, JsonFile>();
  private readonly resources = new Map<string, Resource>();
  private readonly origins = new WeakMap<object, Origin>();

  constructor(private readonly folder: string) {}

  nameOf(path: string): string {
    return relative(this.folder, path).replaceAll(sep, '/');
  }

  originOf(schema: Keywords): Origin | undefined {
    return this.origins.get(schema);
  }

  load(path: string): JsonFile {
    let file = this.files.get(path);
    if (file) return file;
    this.files.set(path, (file = readJson(path, this.nameOf(path))));
    if (file.problem) return file;
    const uri = pathToFileURL(path).href;
    const resource = { path, uri, root: file.value, draft: draftOf(file.value), anchors: new Map() };
    this.resources.set(uri, resource);
    this.index(file.value, resource, basename(path).replace(/(\.schema)?\.json$/i, ''));
    return file;
  }

  follow(from: Keywords, reference: string): Target {
    const hash = reference.includes('#') ? reference.indexOf('#') : reference.length;
    const address = reference.slice(0, hash);
    const home = this.origins.get(from)?.resource;
    if (!home) return { fault: 'It stands in example data, not in a schema.' };
    const resource = address === '' ? home : this.find(address, home);
    if (resource === 'remote' || 'fault' in resource) return resource;

    const fragment = decode(reference.slice(hash + 1));
    const isPointer = fragment === '' || fragment.startsWith('/');
    const schema = isPointer ? pointTo(resource.root, fragment) : resource.anchors.get(fragment);
    if (isRecord(schema) || typeof schema === 'boolean') return { schema };
    return { fault: `${this.nameOf(resource.path)} has no schema there.` };
  }

  private find(address: string, home: Resource): Resource | Exclude<Target, { schema: unknown }> {
    const known = this.resources.get(absolute(address, home.uri));
    if (known) return known;
    if (REMOTE.test(decode(address))) return 'remote';
    const path = resolve(dirname(home.path), decode(address).replaceAll('\\', '/'));
    const { problem } = this.load(path);
    if (!problem) return this.resources.get(pathToFileURL(path).href)!;
    // Under an http(s) `$id`, a relative reference without a local file refers to a file on that site.
    return /^https?:/.test(home.uri) && !problem.place ? 'remote' : { fault: formatProblem(problem) };
  }

  private index(value: unknown, outer: Resource, name?: string): void {
    if (Array.isArray(value)) for (const item of value) this.index(item, outer);
    if (!isRecord(value)) return;
    const resource = this.enter(value, outer);
    this.origins.set(value, { resource, name });
    for (const [keyword, inner] of Object.entries(value)) {
      if (MAPS.has(keyword) && isRecord(inner)) {
        for (const [key, schema] of Object.entries(inner)) {
          this.index(schema, resource, DEFINITIONS.has(keyword) ? key : undefined);
        }
      } else if (!DATA.has(keyword)) this.index(inner, resource);
    }
  }

  private enter(schema: Keywords, outer: Resource): Resource {
    // Draft 4 wrote `id`, which later drafts leave free for other uses.
    const id = schema.$id ?? (schema === outer.root ? schema.id : undefined);
    const [address = '', anchor = schema.$anchor] = typeof id === 'string' ? id.split('#') : [];
    let resource = outer;
    if (address !== '') {
      const anchors = schema === outer.root ? outer.anchors : new Map<string, Keywords>();
      resource = { ...outer, root: schema, uri: absolute(address, outer.uri), anchors };
      if (!this.resources.has(resource.uri)) this.resources.set(resource.uri, resource);
    }
    if (typeof anchor === 'string') resource.anchors.set(anchor, schema);
    return resource;
  }
}

function draftOf(root: unknown): Resource['draft'] {
  const dialect = isRecord(root) && typeof root.$schema === 'string' ? root.$schema : '';
  if (dialect.includes('/draft/2020-12/')) return 2020;
  return dialect.includes('/draft/2019-09/') ? 2019 : 7;
}

function absolute(address: string, base: string): string {
  return URL.canParse(address, base) ? new URL(address, base).href : address;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function pointTo(root: unknown, pointer: string): unknown {
  let value = root;
  for (const step of pointer.split('/').slice(1)) {
    const key = step.replaceAll('~1', '/').replaceAll('~0', '~');
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Keywords)[key];
  }
  return value;
}
