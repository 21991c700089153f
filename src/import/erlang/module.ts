// The declarations of one module or header, and of the files that it includes.
import { UbfContractError, type SourceMap } from '../../contract/fault.js';
import type { TypeExpr } from '../../contract/syntax/tree.js';
import { commentsOf, proseOf } from '../comments.js';
import { syntaxError, type Importer } from '../front-end.js';
import { argumentsAt, isSign, type Place, type Token } from './lexer.js';
import { constantOf, typeOf, type ErlangType } from './parser.js';
import { Preprocessor, type Attribute } from './preprocessor.js';

export interface RecordField {
  readonly name: string;
  readonly at: Place;
  readonly type?: ErlangType;
  /** `null` if it has one that is no constant of a contract. */
  readonly default?: TypeExpr | null;
}

export type Declaration = { readonly name: string; readonly at: Place; readonly prose: string } & (
  | { readonly kind: 'type'; readonly parameters: readonly string[]; readonly type: ErlangType }
  | { readonly kind: 'record'; readonly fields: readonly RecordField[] }
);

export interface Module {
  readonly name: string;
  readonly head: string;
  /** By `name/arity`, or by `#name`. */
  readonly declarations: ReadonlyMap<string, Declaration>;
}

export type Lose = (at: Place, message: string) => void;

export function readModule(source: SourceMap, importer: Importer, lose: Lose): Module {
  const { module: name, head, attributes } = new Preprocessor(source, importer, lose);
  const declarations = new Map<string, Declaration>();
  for (const attribute of attributes) {
    const { tokens } = attribute;
    try {
      const each = tokens[1]!.text === 'record' ? recordOf(attribute) : aliasOf(attribute);
      const key = each.kind === 'type' ? `${each.name}/${each.parameters.length}` : `#${each.name}`;
      if (declarations.has(key)) lose(each.at, `${key} is defined twice, and the first is taken`);
      else declarations.set(key, each);
    } catch (error) {
      const unknown = tokens.find(({ kind }) => kind === 'unknown');
      if (!unknown || !(error instanceof UbfContractError)) throw error;
      lose(unknown, `?${unknown.text} is not defined, so this -${tokens[1]!.text} is left out`);
    }
  }
  return { name, head: head.join('\n\n'), declarations };
}

function misread({ source, start }: Place, what: string, form: string): never {
  throw syntaxError(source, start, `this ${what} cannot be read`, `Write ${form}.`);
}

function aliasOf({ tokens, comments, doc }: Attribute): Declaration {
  const at = tokens[0]!;
  // EEP 8 wrote -type(name() :: type).
  const inner = isSign(tokens[2], '(') ? tokens.slice(3, -2) : tokens.slice(2, -1);
  const [parameters, sign = 0] = isSign(inner[1], '(') ? argumentsAt(inner, 1) : [];
  if (inner[0]?.kind !== 'atom' || !parameters || !isSign(inner[sign], '::'))
    misread(at, 'type', '-type name() :: type');
  return {
    kind: 'type',
    name: inner[0].text,
    at,
    prose: [doc, proseOf(comments)].filter(Boolean).join('\n'),
    parameters: parameters.map(([first]) => first?.text ?? '_'),
    type: typeOf(inner.slice(sign + 1), tokens.at(-1)!),
  };
}

function recordOf({ tokens, comments, start, doc }: Attribute): Declaration {
  const at = tokens[0]!;
  const form = '-record(name, {field = default :: type})';
  const first = isSign(tokens[2], '(') ? 3 : 2;
  const name = tokens[first];
  if (name?.kind !== 'atom' || !isSign(tokens[first + 1], ',') || !isSign(tokens[first + 2], '{'))
    misread(at, 'record', form);
  const [parts, after] = argumentsAt(tokens, first + 2);
  if (tokens.length - after !== first - 1) misread(tokens[after]!, 'record', form);
  const seen = new Set<string>();
  const fields = parts.map((part): RecordField => {
    const [field, next] = part;
    if (field?.kind !== 'atom' || seen.has(field.text) || (next && !isSign(next, '=', '::')))
      misread(field ?? at, 'field', form);
    seen.add(field.text);
    const sign = part.findIndex((token) => isSign(token, '::'));
    const initial = part.slice(2, sign < 0 ? undefined : sign);
    return {
      name: field.text,
      at: field,
      type: sign < 0 ? undefined : typeOf(part.slice(sign + 1), part.at(-1)!),
      default: isSign(next, '=') ? (constant(initial) ?? null) : undefined,
    };
  });
  const spans = parts.map((part) => ({ start: part[0]!.start, end: part.at(-1)!.end }));
  const opening = { start, end: name.end };
  const inside = comments.filter((each) => each.start > start);
  const notes = commentsOf(at.source, inside, [opening, ...spans]);
  const prose = [
    doc,
    proseOf([...comments.filter((each) => each.start < start), ...notes.of(opening)]),
    ...spans.map((span, i) => {
      const text = proseOf(notes.of(span)).replace(/\s+/g, ' ').trim();
      return text && `${fields[i]!.name}: ${text}`;
    }),
  ];
  return { kind: 'record', name: name.text, at, fields, prose: prose.filter(Boolean).join('\n') };
}

/** A default as the type that has only that value, if a contract can write one. */
function constant(tokens: readonly Token[], depth = 0): TypeExpr | undefined {
  const [first, second] = tokens;
  const value = constantOf(tokens);
  if (value !== undefined) return { kind: 'integer', value };
  const is = (...pattern: string[]): boolean =>
    tokens.length === pattern.length &&
    tokens.every(({ kind, text }, i) => pattern[i] === (kind === 'sign' ? text : kind));
  if (is('atom')) return { kind: 'atom', name: first!.text };
  if (is('float') || is('-', 'float')) {
    const number = Number(tokens.map(({ text }) => text.replaceAll('_', '')).join(''));
    return Number.isFinite(number) ? { kind: 'float', value: number } : undefined;
  }
  if (is('[', ']') || (is('string') && !first!.text)) return { kind: 'list', min: 0, max: 0 };
  if (is('<<', '>>')) return { kind: 'binary', text: '' };
  if (is('<<', 'string', '>>') && /^[ -~]*$/.test(second!.text))
    return { kind: 'binary', text: second!.text };
  if (!isSign(first, '{') || depth > 20) return undefined;
  const [parts, after] = argumentsAt(tokens, 0);
  const items = parts.flatMap((part) => constant(part, depth + 1) ?? []);
  return after === tokens.length && items.length === parts.length
    ? { kind: 'tuple', items }
    : undefined;
}
