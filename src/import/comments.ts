import type { SourceMap } from '../contract/fault.js';
import type { Comment } from '../contract/syntax/lexer.js';

/** From one offset up to another. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * Shares comments out among declarations, both in the order of the source. A comment is for the one
 * that it stands in, beside, or right under, unless it leads up to the next; any other is for the
 * next. `head` has those that stand apart before the first.
 */
export function commentsOf<Owner extends Span>(
  source: SourceMap,
  comments: readonly Comment[],
  owners: readonly Owner[],
): { head: Comment[]; of: (owner: Owner) => Comment[] } {
  const head: Comment[] = [];
  const owned = new Map(owners.map((owner) => [owner, [] as Comment[]]));
  const lines = comments.map(({ start }) => source.lineOf(start));
  /** For each comment, the line after the run of comments that it is in. */
  const after = lines.map((line) => line + 1);
  for (let i = lines.length - 2; i >= 0; i--)
    if (lines[i + 1] === after[i]) after[i] = after[i + 1]!;

  let [index, reach] = [0, -1];
  for (const [i, comment] of comments.entries()) {
    while (owners[index] && owners[index]!.start <= comment.start)
      reach = source.lineOf(owners[index++]!.end - 1);
    const [last, next] = [owners[index - 1], owners[index]];
    const leadsUp =
      next &&
      after[i]! >= source.lineOf(next.start) &&
      columnOf(source, comment.start) <= columnOf(source, next.start) + 4;
    const staysBack = lines[i]! <= reach || (lines[i] === reach + 1 && !leadsUp);
    if (staysBack) reach = Math.max(reach, lines[i]!);
    const owner = staysBack || !next ? last : (last ?? leadsUp) ? next : undefined;
    (owner ? owned.get(owner)! : head).push(comment);
  }
  return { head, of: (owner) => owned.get(owner) ?? [] };
}

/** Counted from 0, with a tab stop every eight. */
export function columnOf({ text }: SourceMap, offset: number): number {
  const before = text.slice(offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1, offset);
  return [...before].reduce((column, each) => (each === '\t' ? column | 7 : column) + 1, 0);
}

/** The comments' words, a line each, without the `%` or `;` before them. */
export function proseOf(comments: readonly Comment[]): string {
  return comments
    .map(({ text }) => text.replace(/^[%;]+\s*(?:@doc\b\s*|@end\s*$)?/, ''))
    .join('\n');
}
