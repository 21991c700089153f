import { didYouMean } from '../term/near-miss.js';
import type { Faults } from './fault.js';
import { BUILTINS, PREDEFINED, translate } from './syntax/dialect.js';
import type { Comment } from './syntax/lexer.js';
import { fingerprint, printType } from './syntax/print.js';
import type { ContractTree, TypeDefinition } from './syntax/tree.js';

/** Which of a contract's types to import: all, unless one of the lists is given. */
export interface ImportFilter {
  readonly only?: readonly string[];
  readonly except?: readonly string[];
}

/** What a contract offers to those that import it. */
export interface Library {
  readonly tree: ContractTree;
  /** Of a file that is half written: the names that it may define where it could not be read. */
  readonly mayExist?: (name: string) => boolean;
}

export interface Import extends Library, ImportFilter {
  /** Where its faults are shown: at its directive, if it has one. */
  readonly offset: number;
}

/** `% @import "file.con" only a, b`. It is a comment, so the file stays valid for Erlang. */
export interface Directive extends ImportFilter {
  readonly path: string;
  readonly offset: number;
}

export const LISTED_NAME = String.raw`(?:[a-z][\w@]*|'[^']*')(?:\(\))?`;
const DIRECTIVE = new RegExp(
  String.raw`^%+\s*@import\s+"([^"]+)"(?:\s+(only|except)\s+(${LISTED_NAME}(?:\s*,\s*${LISTED_NAME})*))?\s*(?:\.\s*)?$`,
);

export function findDirectives(comments: readonly Comment[], faults: Faults): Directive[] {
  return comments.flatMap(({ text, start }) => {
    if (!/^%+\s*@import\b/.test(text)) return [];
    const [, path, filter, list] = DIRECTIVE.exec(text) ?? [];
    if (path === undefined) {
      faults.add(start, {
        code: 'bad_import',
        message: /[“”]/.test(text)
          ? 'this @import has curly quotes'
          : 'this @import cannot be read',
        hint: 'Write % @import "types.con", followed if you wish by "only a, b" or "except a, b".',
      });
      return [];
    }
    const names = list
      ?.match(new RegExp(LISTED_NAME, 'g'))!
      .map((name) => name.replace(/\(\)$/, '').replace(/^'|'$/g, ''));
    return { path, offset: start, ...(filter && { [filter]: names }) };
  });
}

/**
 * The types that the imports add to a contract. One name may come from several places as long as
 * it means the same everywhere; the builtin types count as one more import.
 */
export function importTypes(
  tree: ContractTree,
  imports: readonly Import[],
  faults: Faults,
): TypeDefinition[] {
  const { dialect } = tree;
  const known = new Map(tree.types.map((definition) => [definition.name, definition]));
  const conflict = (at: TypeDefinition, other: string): void => {
    faults.add(at, {
      code: 'duplicated_unmatched_import_types',
      name: at.name,
      message: `${at.name}() is also ${other}`,
      hint: 'Rename one of them, make them the same, or import with an "except" list.',
    });
  };
  const added: TypeDefinition[] = [];
  for (const source of imports) {
    for (const original of chosen(source, faults)) {
      const type =
        source.tree.dialect === dialect ? original.type : translate(original.type, dialect);
      const { name, note } = original;
      const definition = faults.source.mark({ name, type, ...(note && { note }) }, source.offset);
      const earlier = known.get(original.name);
      if (source.tree.dialect !== dialect && BUILTINS[source.tree.dialect].has(original.name))
        continue;
      if (PREDEFINED[dialect].has(original.name))
        conflict(definition, `a predefined type in the ${dialect} dialect`);
      else if (!earlier) {
        known.set(original.name, definition);
        added.push(definition);
      } else if (fingerprint(earlier.type) !== fingerprint(type)) {
        conflict(
          earlier,
          `imported from "${source.tree.name}", where it is ${printType(type, dialect)}`,
        );
      }
    }
  }
  for (const [name, builtin] of BUILTINS[dialect]) {
    const own = known.get(name);
    if (own && fingerprint(own.type) !== fingerprint(builtin)) {
      conflict(own, `a builtin type of the :: dialect, where it is ${printType(builtin, dialect)}`);
    }
  }
  return added;
}

/** Whether an import lets the type of this name through. */
export function admits({ only, except }: ImportFilter, name: string): boolean {
  return (only?.includes(name) ?? true) && !except?.includes(name);
}

function chosen(source: Import, faults: Faults): TypeDefinition[] {
  const { tree, only, except, offset, mayExist } = source;
  const names = new Set(tree.types.map(({ name }) => name));
  for (const name of [...(only ?? []), ...(except ?? [])]) {
    if (names.has(name) || BUILTINS[tree.dialect].has(name) || mayExist?.(name)) continue;
    faults.add(offset, {
      code: 'missing_types',
      name,
      message: `the import lists ${name}(), which "${tree.name}" does not define`,
      hint: `Remove it from the list.${didYouMean(name, names)}`,
    });
  }
  return admitted(source, tree);
}

/** The definitions of a contract that an import of it brings. */
export function admitted(filter: ImportFilter, tree: ContractTree): TypeDefinition[] {
  const { except } = filter;
  // A rule of ABNF is nothing without those that it names, so they come with it.
  const needed = new Set(
    tree.types.flatMap(
      ({ name, annotations }) => (admits(filter, name) && annotations?.abnf?.uses) || [],
    ),
  );
  return tree.types.filter(({ name }) => admits(needed.has(name) ? { except } : filter, name));
}
