import { readNote } from '../contract/syntax/note.js';

/**
 * A definition's note: the annotations, a line each, and then the source's comments. What in a
 * comment would pass for an annotation gets a backslash before its `@`.
 */
export function noteOf(
  comments: readonly (string | undefined)[],
  annotations: readonly string[] = [],
): { note?: string } {
  let prose = plainText(comments.filter(Boolean).join('\n')).replace(
    /(?<![\w\\])@(?=secret\b)/g,
    '\\@',
  );
  const read = readNote(prose);
  if (read.mistakes.length + Object.keys(read.annotations).length > 0) prose = `\\${prose}`;
  let note = [...annotations, prose].filter(Boolean).join('\n');
  // Erlang's compiler has no escapes, so a note may hold only one of the two marks that can enclose it.
  if (note.includes('"'))
    note = note.slice(0, note.length - prose.length) + prose.replaceAll('`', "'");
  return note ? { note } : {};
}

/** Prose as comment lines, none of which is a directive such as `@import`. */
export function commentLines(prose: string): string[] {
  const text = plainText(prose).replace(/@(?=import\b|allow\b)/g, '\\@');
  return text ? text.split('\n').map((line) => `% ${line}`.trimEnd()) : [];
}

/** Without what a terminal would act on, rules drawn in dashes, or blank lines in a row. */
function plainText(text: string): string {
  return text
    .replace(/(?![\n\t])[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, ' ')
    .split('\n')
    .map((line) => (/^[-=*#%~_+/\s]*$/.test(line) ? '' : line.trimEnd()))
    .join('\n')
    .replace(/\n{3,}/g, '\n\n')
    .trim();
}
