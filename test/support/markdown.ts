import { readFileSync } from 'node:fs';

export interface Block {
  language: string;
  text: string;
  /** The path that a comment on its first line gives it. */
  path: string | undefined;
  line: number;
}

export function blocksOf(file: string): Block[] {
  const page = readFileSync(file, 'utf8');
  return [...page.matchAll(/^```(\w*)\n([^]*?)^```$/gm)].map((match) => ({
    language: match[1]!,
    text: match[2]!,
    path: /^(?:\/\/|%) ([\w./-]+\.\w+)\n/.exec(match[2]!)?.[1],
    line: page.slice(0, match.index).split('\n').length,
  }));
}
