import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';

export const root = resolve(__dirname, '../..');
export const tutorial = resolve(root, 'docs/tutorial.md');

export interface CodeBlock {
  /** The page and the line, for messages. */
  place: string;
  /** The nearest second-level heading above it. */
  section: string;
  /** The paragraph above it. */
  introduction: string;
  language: string;
  code: string;
}

/** The fenced blocks of a Markdown file, in order. */
export function codeBlocksOf(file: string): CodeBlock[] {
  const text = readFileSync(file, 'utf8');
  return [...text.matchAll(/^ *```(\w*)\n([^]*?)^ *```/gm)].map((match) => {
    const above = text.slice(0, match.index).split('\n');
    return {
      place: `${relative(root, file)}:${above.length}`,
      section: above.findLast((line) => line.startsWith('## '))?.slice(3) ?? '',
      introduction: above.join('\n').trimEnd().split('\n\n').at(-1)!,
      language: match[1]!,
      code: match[2]!,
    };
  });
}
