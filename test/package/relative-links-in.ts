const CODE = /^ *```[^]*?^ *```|`[^`\n]*`/gm;

/** The start of an inline link or image, of a link definition, or of an HTML attribute, and then the target. */
const LINK = /(?:\]\(|^\[[^\]^]+\]: *|\b(?:href|src)=")<?([^\s)">]+)/gm;

/** The paths that a Markdown text links to, without their `#heading`. URLs and links within the page are left out. */
export function relativeLinksIn(markdown: string): string[] {
  return [...markdown.replace(CODE, '').matchAll(LINK)]
    .map(([, target]) => target!.split('#')[0]!)
    .filter((path) => path !== '' && !/^([a-z][a-z+.-]*:|\/\/)/i.test(path))
    .map((path) => decodeURIComponent(path));
}
