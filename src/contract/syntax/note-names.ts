import { CORE, typeNamed } from '../grammar/elements.js';
import { readNote } from './note.js';

/** The name of a type, and where it is written in a note. */
export interface NameInNote {
  readonly name: string;
  readonly start: number;
  readonly end: number;
}

/** The types that a note names, in order: the rules in an `@abnf`, and what a `@thrift` method throws. */
export function namesInNote(note: string): NameInNote[] {
  if (!note.includes('@abnf') && !note.includes('throws')) return [];
  const { abnf, thrift } = readNote(note).annotations;
  const names: NameInNote[] = [];
  const add = (word: string, start: number): number =>
    names.push({ name: typeNamed(word), start, end: start + word.length });
  if (abnf) {
    const from = /@abnf\b(?:\(\))?[,.:;]?/.exec(note)!;
    for (const { kind, text, start } of abnf.words)
      if (kind === 'name' && !CORE.has(text)) add(text, from.index + from[0].length + start);
  }
  const thrown = /\)\s*throws\s*\([^)]*\)$/.exec(thrift ?? '');
  if (thrown) {
    for (const { 0: word, index } of thrown[0].matchAll(/(?<=:\s*)\w+/g))
      add(word, note.indexOf(thrown.input) + thrown.index + index);
  }
  return names.sort((a, b) => a.start - b.start);
}
