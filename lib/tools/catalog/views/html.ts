/** Text that is safe to put into the page as it is. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | null | undefined | readonly Content[];

/** HTML's special characters, and what could start a CI runner's command when the page is printed into a log. */
const SPECIAL = /[&<>"'\0]|:(?=:)|#(?=#)/g;

/** Escapes every value that is not `Markup`, for text and for quoted attributes alike. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  const text = parts.map((part, index) => part.replace(/\n\s*/g, ' ') + render(values[index]));
  return new Markup(text.join(''));
}

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join('');
  if (content === false || content === null || content === undefined) return '';
  return String(content).replace(SPECIAL, (character) => `&#${character.charCodeAt(0)};`);
}

/** Lets a long name wrap between its words. */
export function breakable(name: string): Content {
  return name
    .split(/(?<=[a-z])(?=[A-Z])|(?<=[._/])/)
    .map((word, index) => [index > 0 && html`<wbr />`, word]);
}
