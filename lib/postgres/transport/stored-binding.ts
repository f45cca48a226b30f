import type { Route } from '../../engine';
import { storedText } from './stored-message';

export interface StoredBinding {
  /** Empty for the default exchange. */
  readonly exchange: string;
  readonly binding: string;
  /** With a wildcard: the text with which every matching routing key begins. */
  readonly prefix?: string;
  /** With a wildcard: a regular expression for the routing key with a dot before it. */
  readonly pattern?: string;
}

const WILDCARDS = new Map([
  ['*', '\\.[^.]*'],
  ['#', '(?:\\..*)?'],
]);

export function storedBinding(route: Route): StoredBinding {
  const [exchange, binding] = [storedText(route.exchange ?? ''), storedText(route.binding)];
  const words = binding.split('.');
  const firstWildcard = words.findIndex((word) => WILDCARDS.has(word));
  if (firstWildcard < 0) return { exchange, binding };
  const parts = words.map((word) => WILDCARDS.get(word) ?? `\\.${word.replace(/\W/g, '\\$&')}`);
  return {
    exchange,
    binding,
    prefix: words.slice(0, firstWildcard).join('.'),
    pattern: `^${parts.join('')}$`,
  };
}
