/** For an element that every catalog has. */
export const byId = (id: string): HTMLElement => document.getElementById(id)!;

export const searchBox = (): HTMLInputElement => byId('search') as HTMLInputElement;

export const heading = (): HTMLElement => document.querySelector('.view.current h1')!;

export function all<T extends Element = HTMLElement>(selector: string, root: ParentNode = document): T[] {
  return [...root.querySelectorAll<T>(selector)];
}

/** Decodes one segment of an address. A mistyped one is left as it is. */
export function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
