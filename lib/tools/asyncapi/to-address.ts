import { parseSegments, type EventDefinition, type PatternSegment } from '../../contract';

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
  const segments = parseSegments(routingKey.source);
  // A parameter stands for one value, and cannot stand for any number of words.
  if (!segments.every((segment) => segment.kind !== 'rest')) return { address: null };
  const parameters = new Map<string, Parameter>();
  let choices = 0;
  const pieces = segments.map((segment) => {
    if (segment.kind === 'text') return segment.text;
    let key = segment.kind === 'word' ? segment.name : `choice${++choices}`;
    while (segment.kind === 'choice' && routingKey.words.includes(key)) key = `choice${++choices}`;
    parameters.set(key, toParameter(segment));
    return `{${key}}`;
  });
  return {
    address: pieces.join(''),
    ...(parameters.size > 0 && { parameters: Object.fromEntries(parameters) }),
  };
}

function toParameter(segment: Extract<PatternSegment, { kind: 'word' | 'choice' }>): Parameter {
  if (segment.kind === 'word') return { description: 'Text without dots, not empty.' };
  const description = `One of \`${printSegment(segment)}\`.`;
  if (segment.options.flat().some(({ kind }) => kind !== 'text')) return { description };
  return { description, enum: [...new Set(segment.options.map(printSegments))] };
}

function printSegments(segments: readonly PatternSegment[]): string {
  return segments.map(printSegment).join('');
}

function printSegment(segment: PatternSegment): string {
  if (segment.kind === 'choice') return `{${segment.options.map(printSegments).join(',')}}`;
  if (segment.kind === 'rest') return segment.dot ? '.#' : '#';
  return segment.kind === 'word' ? `<${segment.name}>` : segment.text;
}
