import { specifiedScalarTypes } from 'graphql';
import { quote } from './quote';
import type { SdlField, SdlType } from './sdl.interface';

export function printSdl(types: readonly SdlType[]): string {
  const defined = new Set([...types, ...specifiedScalarTypes].map(({ name }) => name));
  const fields = types.flatMap((type) => ('fields' in type ? type.fields : []));
  const scalars = [...new Set(fields.map(({ type }) => type.replace(/\W/g, '')))]
    .filter((name) => !defined.has(name))
    .sort()
    .map((name) => `scalar ${name}`);
  return `${[...types.map(printType), ...scalars].join('\n\n')}\n`;
}

function printType(type: SdlType): string {
  const [keyword, members] =
    'fields' in type ? ['type', type.fields.flatMap(fieldLines)] : ['enum', type.values];
  const body = members.map((line) => line && `  ${line}`);
  return [...descriptionLines(type.description), `${keyword} ${type.name} {`, ...body, '}'].join('\n');
}

function fieldLines({ name, type, description, directives }: SdlField): string[] {
  const line = [`${name}: ${type}`, ...directives].join(' ');
  const lines = line.length <= 100 ? [line] : [`${name}: ${type}`, ...directives.map((text) => `  ${text}`)];
  return [...descriptionLines(description), ...lines];
}

/** Uses a block string only if it reads back unchanged: it cannot escape characters, and it drops indentation. */
function descriptionLines(description: string | undefined): string[] {
  if (!description) return [];
  const text = description.toWellFormed();
  const lines = text.split('\n');
  const isBlock = lines.length > 1 && text === text.trim() && !/"""|\p{Control}/u.test(lines.join(' '));
  return isBlock ? ['"""', ...lines, '"""'] : [quote(text)];
}
