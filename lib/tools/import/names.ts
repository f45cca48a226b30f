import { addTo } from '../../util';

export function isName(text: string): boolean {
  return /^(?!__)[A-Za-z_]\w*$/.test(text);
}

export function pascalCase(text: string): string {
  return wordsOf(text)
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('');
}

/** The nearest GraphQL name: `display-name` gives `displayName`, and `2fa` gives `_2fa`. */
export function toName(text: string, fallback: string): string {
  if (isName(text)) return text;
  const [first = fallback, ...rest] = wordsOf(text);
  return (first + pascalCase(rest.join(' '))).replace(/^\d/, '_$&');
}

function wordsOf(text: string): string[] {
  const unaccented = text.normalize('NFKD').replace(/\p{Mark}/gu, '');
  return unaccented.match(/[A-Za-z\d]+/g) ?? [];
}

/** Gives out unique names. */
export class Names {
  private readonly taken = new Set<string>();

  constructor(private readonly isReserved: (name: string) => boolean = () => false) {}

  /** The first of `preferredNames` that is free, or else the last one with a number appended. */
  take(...preferredNames: [string, ...string[]]): string {
    const isFree = (name: string): boolean => !this.taken.has(name) && !this.isReserved(name);
    let name = preferredNames.find(isFree);
    for (let count = 2; name === undefined; count++) name = [`${preferredNames.at(-1)}${count}`].find(isFree);
    this.taken.add(name);
    return name;
  }
}

/** A GraphQL name for each key, whatever their order. Keys that are names already keep them. */
export function namesFor(keys: readonly string[], fallback: string): Map<string, string> {
  const others = keys.filter((key) => !isName(key));
  const byNearest = new Map<string, string[]>();
  for (const key of others) addTo(byNearest, toName(key, fallback), key);
  const preferredName = (key: string): string => {
    const nearest = toName(key, fallback);
    const isShared = byNearest.get(nearest)!.length > 1;
    return isShared ? toName(key.replace(/^\+/, 'plus ').replace(/^-/, 'minus '), fallback) : nearest;
  };
  const names = new Names();
  const ordered = [...keys.filter(isName), ...others.sort().reverse()];
  return new Map(ordered.map((key) => [key, names.take(isName(key) ? key : preferredName(key))]));
}
