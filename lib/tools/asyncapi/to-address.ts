import { parseParts, type EventDefinition, type Part } from '../../contract';

interface Parameter {
  readonly description: string;
  readonly enum?: readonly string[];
}

interface Address {
  readonly address: string | null;
  readonly parameters?: Readonly<Record<string, Parameter>>;
}

/** A routing-key pattern as a channel's address: each word and each choice is a parameter. */
export function toAddress({ name, routingKey }: EventDefinition): Address {
  if (!routingKey) return { address: name };
  // AsyncAPI reads "?" as the start of a query, and has no way to escape it.
  if (routingKey.source.includes('?')) return { address: null };
  const parts = parseParts(routingKey.source);
  // A parameter stands for one value, and cannot stand for any number of words.
  if (!parts.every(isNotRest)) return { address: null };
  const parameters = new Map<string, Parameter>();
  let choices = 0;
  const pieces = parts.map((part) => {
    if (part.kind === 'text') return part.text;
    let key = part.kind === 'word' ? part.name : `choice${++choices}`;
    while (part.kind === 'choice' && routingKey.words.includes(key)) key = `choice${++choices}`;
    parameters.set(key, toParameter(part));
    return `{${key}}`;
  });
  return {
    address: pieces.join(''),
    ...(parameters.size > 0 && { parameters: Object.fromEntries(parameters) }),
  };
}

function isNotRest(part: Part): part is Exclude<Part, { kind: 'rest' }> {
  return part.kind !== 'rest';
}

function toParameter(part: Extract<Part, { kind: 'word' | 'choice' }>): Parameter {
  if (part.kind === 'word') return { description: 'Text without dots, not empty.' };
  const description = `One of \`${printPart(part)}\`.`;
  if (part.options.flat().some(({ kind }) => kind !== 'text')) return { description };
  return { description, enum: [...new Set(part.options.map(printParts))] };
}

function printParts(parts: readonly Part[]): string {
  return parts.map(printPart).join('');
}

function printPart(part: Part): string {
  if (part.kind === 'choice') return `{${part.options.map(printParts).join(',')}}`;
  if (part.kind === 'rest') return part.dot ? '.#' : '#';
  return part.kind === 'word' ? `<${part.name}>` : part.text;
}
