// What is legal UBF(b), but means something else to whoever comes from TypeScript.
import type { Finding, SourceMap } from './fault.js';
import { formFor } from './syntax/habits.js';
import type { Token } from './syntax/lexer.js';
import { printAtom, printType, typeName } from './syntax/print.js';
import {
  allRules,
  alternativesOf,
  typesOfRule,
  walk,
  type ContractTree,
  type TypeExpr,
} from './syntax/tree.js';

export const SLIP_CODES = ['atom_for_type', 'string_for_text', 'list_for_optional'] as const;

type Slip = readonly [at: TypeExpr, finding: Finding<(typeof SLIP_CODES)[number]>];

/** Where a type is written; a list's item counts as a field. A tuple's first item is not among them: an atom there is a tag. */
type Place = 'definition' | 'item' | 'field';

/** Words that are hardly ever meant as atoms. Others, as in `{error, timeout}`, often are. */
const TYPE_WORDS = new Set(
  'string ubfstring number integer int bigint float boolean bool binary bytes'.split(' '),
);

/** The slips in a contract's own text, of which `tree` and `tokens` were made. `whole` has its imports too. */
export class Slips {
  private readonly defined: ReadonlyMap<string, TypeExpr>;
  private readonly requests: ReadonlySet<string>;
  /** Where each list begins that is followed by `?`, and not by bounds that say the same. */
  private readonly questioned = new Set<number | undefined>();

  constructor(
    whole: ContractTree,
    private readonly tree: ContractTree,
    tokens: readonly Token[],
    private readonly source: SourceMap,
  ) {
    this.defined = new Map(whole.types.map(({ name, type }) => [name, type]));
    this.requests = new Set(
      allRules(tree).flatMap((rule) =>
        rule.kind === 'call' ? typeName(rule.request, tree.dialect) : [],
      ),
    );
    const open: number[] = [];
    for (let i = 0; i < tokens.length; i++) {
      const { kind, text, start } = tokens[i]!;
      if (kind !== 'sign') continue;
      if (text === '[') open.push(start);
      const opening = text === ']' ? open.pop() : undefined;
      if (opening !== undefined && source.text[tokens[i + 1]!.start] === '?')
        this.questioned.add(opening);
    }
  }

  *[Symbol.iterator](): Generator<Slip> {
    for (const { name, type } of this.tree.types) {
      yield* this.at('definition', type, name);
      for (const part of walk(type)) {
        if (part.kind === 'list' && part.item) yield* this.at('field', part.item, name);
        if (part.kind === 'record') {
          for (const field of part.fields) {
            yield* this.at('field', field.type, name, field.name);
            yield* this.optionalLists(field.name, field.type, name);
          }
        }
        // {'#S', string()} spells a text.
        if (part.kind === 'tuple' && !isAtom(part.items[0], '#S')) {
          for (const [i, item] of part.items.entries())
            yield* i === 0 ? this.strings(item, name) : this.at('item', item, name);
        }
      }
    }
    for (const type of allRules(this.tree).flatMap(typesOfRule)) yield* this.strings(type);
  }

  private *at(place: Place, type: TypeExpr, owner: string, field?: string): Generator<Slip> {
    yield* this.strings(type, owner);
    const parts = alternativesOf(type);
    const atoms = parts.filter((part) => part.kind === 'atom');
    const suspects = atoms.filter(({ name }) => name !== 'undefined' && name !== 'null');
    const forms = suspects.map(({ name }) => this.typeMeantBy(name, place, owner, field));
    // Beside an atom that names no type, as in text | image, they are all choices.
    if (forms.includes(undefined)) return;
    for (const atom of atoms) {
      const { name } = atom;
      const isNull = name === 'null' && parts.length > 1;
      const form = isNull
        ? 'undefined, for which null may be given'
        : forms[suspects.indexOf(atom)];
      if (!form || this.source.text[this.source.offsetOf(atom)!] === "'") continue;
      const message = `${name} is an atom here, so the only value it takes is '${name}'`;
      const hint = `Write ${form}. If the atom is meant, put it in quotes: '${name}'.`;
      yield [atom, { code: 'atom_for_type', name: owner, message, hint }];
    }
  }

  private typeMeantBy(
    word: string,
    place: Place,
    owner: string,
    field?: string,
  ): string | undefined {
    // listGroups() :: groups is a command, whatever groups() may be.
    if (place === 'definition' && this.requests.has(owner) && !TYPE_WORDS.has(word))
      return undefined;
    const type = this.defined.get(word);
    if (!type) {
      const form =
        place === 'field' || TYPE_WORDS.has(word) ? formFor(word, this.tree.dialect) : undefined;
      return form ?? (word === field ? `${word}(), and define that type` : undefined);
    }
    // ok() :: ok and full() :: {error, full} are named after the atom.
    const isAlone = field !== undefined || (place === 'field' && word !== owner);
    const parts = isAlone ? alternativesOf(type) : [...walk(type)];
    return parts.some((part) => isAtom(part, word)) ? undefined : `${word}()`;
  }

  private *strings(type: TypeExpr, owner?: string): Generator<Slip> {
    for (const part of alternativesOf(type)) {
      if (part.kind !== 'reference' || this.defined.has(part.name)) continue;
      if (part.name !== 'string' && part.name !== 'nonempty_string') continue;
      const isPlain = part.name === 'string';
      const message = `${part.name}() is a list of code points, so its value is a number[]`;
      const hint = `For a text, write ubfstring()${isPlain ? '' : ' with the note "@length 1.."'}. If the list is meant, write [char()]${isPlain ? '' : '+'}.`;
      yield [part, { code: 'string_for_text', name: owner ?? part.name, message, hint }];
    }
  }

  private *optionalLists(field: string, type: TypeExpr, owner: string): Generator<Slip> {
    for (const part of alternativesOf(type)) {
      if (part.kind !== 'list' || !this.questioned.has(this.source.offsetOf(part))) continue;
      const list = printType({ ...part, max: Infinity }, this.tree.dialect);
      const message = `${list}? is a list of at most one item, so ${printAtom(field)} is not optional`;
      const hint = `Write ${list} | undefined. If one item at most is meant, write ${list}{0,1}.`;
      yield [part, { code: 'list_for_optional', name: owner, message, hint }];
    }
  }
}

function isAtom(type: TypeExpr | undefined, name: string): boolean {
  return type?.kind === 'atom' && type.name === name;
}
