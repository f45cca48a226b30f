import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';

export const root = resolve(__dirname, '../..');

export interface CodeBlock {
  page: string;
  line: number;
  /** The page and the line, for messages. */
  place: string;
  language: string;
  code: string;
  /** The file that the block shows, if its first line is a comment that holds only a path. */
  path?: string;
}

/** The fenced blocks of a Markdown file, in order. */
export function codeBlocksOf(file: string): CodeBlock[] {
  const text = readFileSync(file, 'utf8');
  const page = relative(root, file);
  return [...text.matchAll(/^ *```(\w*)\n([^]*?)^ *```/gm)].map((match) => {
    const line = text.slice(0, match.index).split('\n').length;
    const code = match[2]!;
    const path = /^(?:\/\/|#) ([\w./-]+\.\w+)\n/.exec(code)?.[1];
    return { page, line, place: `${page}:${line}`, language: match[1]!, code, path };
  });
}
