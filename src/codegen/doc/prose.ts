import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { TypeDefinition } from '../../contract/syntax/tree.js';

/** A definition that has been commented out. */
const DEFINITION = /^[\w']+\(\)\s*(::|=)/;

/** What a contract says of a type: its note, or else the `%` comment right above its definition. */
export function proseOf(
  { origin }: CompiledContract,
  definition: TypeDefinition,
): string | undefined {
  const offset = origin?.source.offsetOf(definition);
  if (definition.note || offset === undefined) return definition.note;
  const { text } = origin!.source;
  const lineStart = (end: number): number => (end > 0 ? text.lastIndexOf('\n', end - 1) + 1 : 0);
  let start = lineStart(offset);
  // The comment above a line belongs to what the line begins with.
  if (text.slice(start, offset).trim() !== '') return undefined;
  const lines: string[] = [];
  for (; start > 0; start = lineStart(start - 1)) {
    const comment = /^\s*%+(.*)$/.exec(text.slice(lineStart(start - 1), start - 1))?.[1]?.trim();
    if (comment === undefined || DEFINITION.test(comment)) break;
    // Rules of dashes say nothing.
    if (/[\p{L}\p{N}]/u.test(comment)) lines.push(comment);
  }
  return lines.reverse().join('\n') || undefined;
}
