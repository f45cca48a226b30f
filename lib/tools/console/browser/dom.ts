// Views describe elements, and `patch` changes only what differs. So a refresh keeps focus, scroll and selection.
// Strings become text nodes and attribute values, and never markup.

type Listener = (event: Event) => void;
type Attributes = Readonly<Record<string, string | number | boolean | null | undefined | Listener>>;

export interface View {
  readonly tag: string;
  /** `key` tells siblings apart when their order changes. A function is a listener, such as `onclick`. */
  readonly attributes: Attributes;
  readonly children: readonly (View | string)[];
}

export type Content = View | string | false | null | undefined | readonly Content[];

const SVG_TAGS = new Set(['svg', 'path']);
/** Control characters other than the tab and the line feed, and those that hide themselves or reorder a line. */
// eslint-disable-next-line no-control-regex
const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g;

const views = new WeakMap<Node, View>();

/** @param selector A tag and its classes, such as `span.badge.bad`. */
export function h(selector: string, attributes: Attributes = {}, ...content: Content[]): View {
  const [tag, ...classes] = selector.split('.');
  const names = [...classes, attributes.class || []].flat().join(' ');
  return { tag: tag!, attributes: { ...attributes, class: names || undefined }, children: flatten(content) };
}

export function visible(text: string): string {
  return text.replace(UNSEEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export const byId = (id: string): HTMLElement => document.getElementById(id)!;

export function patch(parent: Element, content: Content): void {
  const unused = new Map<string, ChildNode[]>();
  for (const node of [...parent.childNodes].reverse()) {
    const id = node instanceof Text ? '' : identify(views.get(node));
    if (!unused.get(id)?.push(node)) unused.set(id, [node]);
  }
  const wanted = flatten([content]).map((view) => {
    const node = unused.get(typeof view === 'string' ? '' : identify(view))?.pop();
    return typeof view === 'string'
      ? updateText(node as Text | undefined, view)
      : update(node as Element | undefined, view);
  });
  for (const nodes of unused.values()) for (const node of nodes) node.remove();

  let next = parent.firstChild;
  for (const node of wanted) {
    // To move a node would take its focus and selection, so those in its way are moved instead.
    if (node === next || (node.parentNode === parent && isInUse(node))) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function flatten(content: readonly Content[]): (View | string)[] {
  return content.flatMap((each) =>
    Array.isArray(each) ? flatten(each) : each ? [each as View | string] : [],
  );
}

function identify(view: View | undefined): string {
  return view ? `${view.tag} ${view.attributes.key ?? view.attributes.class ?? ''}` : 'foreign';
}

function isInUse(node: Node): boolean {
  const selection = getSelection();
  return (
    node.contains(document.activeElement) ||
    (!selection?.isCollapsed && node.contains(selection?.anchorNode ?? null))
  );
}

function updateText(node: Text | undefined, text: string): Text {
  const shown = visible(text);
  if (node && node.data !== shown) node.data = shown;
  return node ?? new Text(shown);
}

function update(existing: Element | undefined, view: View): Element {
  const element =
    existing ??
    (SVG_TAGS.has(view.tag)
      ? document.createElementNS('http://www.w3.org/2000/svg', view.tag)
      : document.createElement(view.tag));
  const before = views.get(element)?.attributes ?? {};
  views.set(element, view);
  for (const name of Object.keys({ ...before, ...view.attributes })) {
    const value = view.attributes[name];
    if (name === 'key' || value === before[name]) continue;
    if (name.startsWith('on')) Reflect.set(element, name, typeof value === 'function' ? value : null);
    else if (name === 'value' && element instanceof HTMLInputElement) element.value = String(value ?? '');
    else if (value === false || value === null || value === undefined) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? '' : visible(String(value)));
  }
  patch(element, view.children);
  return element;
}
