import type { TextEdit } from 'vscode-languageserver';
import { layOut } from '../contract/format-contract.js';
import type { ContractFile } from './contract-file.js';

// eslint-disable-next-line no-control-regex -- The lexer takes control characters as white space.
const SPACE = /[\s\x00-\x1f]*/y;

/** What `ubf fmt` would change. A text whose syntax is at fault is left alone: its diagnostics say why. */
export function formattingOf(file: ContractFile): TextEdit[] {
  const { text } = file;
  const { tokens, comments, faults } = file.analysis;
  if (faults.isFull || faults.sorted().some(({ code }) => code === 'syntax')) return [];
  const formatted = layOut(text, tokens, comments);
  // Only white space differs, so only that is edited, and the cursor and any marks stay in place.
  const edits: TextEdit[] = [];
  const spaceAt = (source: string, offset: number): string => {
    SPACE.lastIndex = offset;
    return SPACE.exec(source)![0];
  };
  for (let [start, other] = [file.start, 0]; start <= text.length; start++, other++) {
    if (text[start] === formatted[other] && text[start]! > ' ') continue;
    const [before, after] = [spaceAt(text, start), spaceAt(formatted, other)];
    if (before !== after) edits.push(file.edit({ start, end: start + before.length }, after));
    start += before.length;
    other += after.length;
  }
  return edits;
}
