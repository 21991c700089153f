import { annotate } from '../contract/annotate.js';
import type { CompiledContract } from '../contract/compiled-contract.js';
import { SourceMap } from '../contract/fault.js';
import { compileContract } from '../contract/parse-contract.js';
import { BUILTINS, PREDEFINED } from '../contract/syntax/dialect.js';
import { printContract } from '../contract/syntax/print.js';
import {
  union,
  type Attribute,
  type ContractTree,
  type Dialect,
  type Field,
  type NamedType,
  type RuleExpr,
  type TypeDefinition,
  type TypeExpr,
} from '../contract/syntax/tree.js';
import { UbfError } from '../term/error.js';
import { formatTerm } from '../term/format.js';
import {
  asBuffer,
  isAtom,
  isBinary,
  isFloat,
  isInteger,
  isList,
  isTuple,
  itemsOf,
  type Term,
} from '../term/term.js';
import { bytesToText, nameFromWire } from '../term/text.js';

/** Rebuilds a contract from a server's answer to `contract`, in either of the reference's layouts. */
export function contractFromTerm(answer: Term): CompiledContract {
  const [name, states, anystate, types] = ['name', 'states', 'anystate', 'types'].map(
    (label, i) => itemsOf(parts(answer, 4)[i]!, label, 2)?.[1] ?? unreadable(answer),
  ) as [Term, Term, Term, Term];
  const definitions = parts(types).map((definition) => parts(definition, 2));
  const defined = new Set(definitions.map(([typeName]) => word(typeName)));
  const dialect = [...BUILTINS['::'].keys()].every((builtin) => defined.has(builtin)) ? '::' : '=';
  const reader = new TreeReader(dialect);
  const tree: ContractTree = {
    name: text(name),
    // The answer does not hold the version.
    version: '',
    dialect,
    types: definitions
      .filter(([typeName]) => !BUILTINS[dialect].has(word(typeName)))
      .map(([typeName, body]) => reader.definition(word(typeName), body)),
    states: parts(states).map((state) => {
      const [stateName, rules] = parts(state, 2);
      return { name: word(stateName), rules: parts(rules).map((rule) => reader.rule(rule)) };
    }),
    anystate: parts(anystate).map((rule) => reader.rule(rule)),
  };
  // The printer keeps the types that are used, and only its annotation tells which a grammar uses.
  const { types: annotated } = annotate(tree, [], new SourceMap('', '')).tree;
  // Going through the text gives a peer's contract every check that a file gets.
  return compileContract(printContract({ ...tree, types: annotated }), {
    dialect,
    file: "<the server's contract>",
  });
}

class TreeReader {
  constructor(private readonly dialect: Dialect) {}

  definition(name: string, body: Term | undefined): TypeDefinition {
    const [type, note] = parts(body, 2);
    return { name, type: this.type(type), note: text(note).toWellFormed() };
  }

  rule(term: Term): RuleExpr {
    const [head, second, third] = parts(term);
    if (!isAtom(head))
      return { kind: 'call', request: this.named(head), outcomes: [{ reply: this.named(second) }] };
    if (head.name === 'event_in')
      return { kind: 'event', from: 'client', type: this.named(second) };
    if (head.name === 'event_out')
      return { kind: 'event', from: 'server', type: this.named(second) };
    const outcomes = parts(third).map((output) => {
      const [, reply, next] = parts(output, 3);
      return { reply: this.named(reply), next: word(next) };
    });
    return { kind: 'call', request: this.named(second), outcomes };
  }

  private type(term: Term | undefined): TypeExpr {
    const [head, a, b, c, d] = parts(term);
    const kind = word(head);
    switch (kind) {
      case 'prim':
        return this.named(term);
      case 'alt':
        return union([this.type(a), this.type(b)]);
      case 'atom':
        return { kind, name: word(a) };
      case 'integer':
        return { kind, value: bound(a) ?? unreadable(term) };
      case 'range':
        return { kind, min: bound(a), max: bound(b) };
      case 'float':
        return { kind, value: isFloat(a) && Number.isFinite(a.value) ? a.value : unreadable(term) };
      case 'string':
      case 'binary':
        return { kind, text: text(a) };
      case 'tuple':
        return { kind, items: parts(a).map((item) => this.type(item)) };
      case 'list':
        return {
          kind,
          min: Number(bound(a) ?? 0),
          max: Number(bound(b) ?? Infinity),
          item: isAtom(c) ? undefined : this.type(c),
        };
      case 'record':
      case 'record_ext': {
        const extended = kind === 'record_ext';
        const fields =
          d === undefined ? this.oldFields(b) : this.newFields(b, c, d, extended ? 2 : 0);
        return { kind: 'record', name: word(a), extended, fields };
      }
      default:
        return unreadable(term);
    }
  }

  private named(term: Term | undefined): NamedType {
    const [, min, , target] = parts(term, 4);
    const optional = min === 0;
    if (isAtom(target)) return { kind: 'reference', name: word(target), optional };
    const which = parts(target, 2)[1];
    const [written, attributes] = isAtom(which) ? [which, []] : parts(which, 2);
    const name = PREDEFINED[this.dialect].get(word(written)) ?? unreadable(term);
    const words = parts(attributes).map((each) =>
      /^[a-z]+$/.test(word(each)) ? word(each) : unreadable(term),
    );
    return { kind: 'predefined', name, attributes: words as Attribute[], optional };
  }

  /** `[undefined | {Names}, term() | Types]` */
  private oldFields(items: Term | undefined): Field[] {
    const [listing, , ...types] = parts(items);
    const names = types.length > 0 ? parts(parts(parts(listing, 3)[2], 2)[1]) : [];
    return types.map((type, i) => ({ name: word(parts(names[i], 2)[1]), type: this.type(type) }));
  }

  private newFields(
    names: Term | undefined,
    defaults: Term | undefined,
    types: Term,
    hidden: number,
  ): Field[] {
    return parts(names)
      .slice(hidden)
      .map((name, i) => {
        const [initial] = parts(parts(defaults)[hidden + i]);
        return {
          name: word(name),
          type: this.type(parts(types)[hidden + i + 1]),
          default: initial === undefined ? undefined : this.type(initial),
        };
      });
  }
}

function parts(term: Term | undefined, count?: number): readonly Term[] {
  const items = isTuple(term) ? term.items : isList(term) ? term : undefined;
  return items && (count ?? items.length) === items.length ? items : unreadable(term);
}

function word(term: Term | undefined): string {
  return isAtom(term) ? nameFromWire(term.name) : unreadable(term);
}

function text(term: Term | undefined): string {
  if (typeof term === 'string') return term;
  if (isBinary(term)) return bytesToText(asBuffer(term));
  return bytesToText(
    Buffer.from(parts(term).map((byte) => (typeof byte === 'number' ? byte : unreadable(term)))),
  );
}

/** An integer, or nothing for an open end. The 2011 parser leaves a list's bounds as its tokens. */
function bound(term: Term | undefined): bigint | undefined {
  const value = term === undefined ? undefined : (itemsOf(term, 'integer', 3)?.[2] ?? term);
  return isInteger(value) ? BigInt(value) : undefined;
}

function unreadable(term: Term | undefined): never {
  throw new UbfError(
    'protocol_violation',
    `the server's contract cannot be read, at ${term === undefined ? 'a missing part' : formatTerm(term)}`,
  );
}
