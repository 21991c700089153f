// Reads the text in a generated module, which was checked when it was generated. It finds no faults
// and gives no hints, so a browser's bundle can do without the parser, which is mostly those.
import { UbfError } from '../../term/error.js';
import { PREDEFINED } from './dialect.js';
import {
  reference,
  union,
  type Attribute,
  type ContractTree,
  type Dialect,
  type Field,
  type NamedType,
  type RuleExpr,
  type StateDefinition,
  type TypeDefinition,
  type TypeExpr,
} from './tree.js';

const TOKEN =
  /%.*|(?:<<)?(["'`])(?:\\[^]|(?!\1)[^\\])*\1(?:>>)?|-?\d+(?:#\w+|\.\d+)?|[\w@]+|=>|<=|\.\.|##|::|\S/g;

export function readValid(source: string, dialect: Dialect): ContractTree {
  const tokens = (source.match(TOKEN) ?? []).filter((token) => !token.startsWith('%'));
  let at = 0;
  const peek = (): string => tokens[at] ?? '';
  const accept = (sign: string): boolean => peek() === sign && ++at > 0;
  const expect = (...signs: string[]): void => {
    if (!signs.every(accept)) throw damaged();
  };
  const separated = <Item>(sign: string, item: () => Item): Item[] => {
    const items = [item()];
    while (accept(sign)) items.push(item());
    return items;
  };
  const upTo = <Item>(close: string, item: () => Item): Item[] => {
    const items = peek() === close ? [] : separated(',', item);
    expect(close);
    return items;
  };

  /** A name, or a text without its quotes and escapes. */
  const text = (): string => {
    const token = tokens[at++] ?? '';
    const [, quote, inner] = /^(?:<<)?(["'`])([^]*)\1(?:>>)?$/.exec(token) ?? [];
    if (inner === undefined && !/^[a-zA-Z]/.test(token)) throw damaged();
    return (
      inner?.replace(/\\([^])/g, (all, c: string) => (c === quote || c === '\\' ? c : all)) ?? token
    );
  };
  const integer = (): bigint | undefined => {
    if (!/^-?\d/.test(peek())) return undefined;
    const [base, digits] = tokens[at++]!.split('#') as [string, string?];
    if (!digits) return BigInt(base);
    return [...digits].reduce((sum, digit) => sum * BigInt(base) + BigInt(parseInt(digit, 36)), 0n);
  };
  const named = (word = text()): NamedType => {
    expect('(');
    const attributes = [...new Set(upTo(')', text))].sort() as Attribute[];
    const [name, optional] = [PREDEFINED[dialect].get(word), accept('?')];
    return name ? { kind: 'predefined', name, attributes, optional } : reference(word, optional);
  };
  const field = (): Field => {
    const name = text();
    const initial = dialect === '::' && accept('=') && type();
    expect(dialect);
    return { name, type: type(), ...(initial && { default: initial }) };
  };
  const list = (): TypeExpr => {
    if (accept(']')) return { kind: 'list', min: 0, max: 0 };
    const item = type();
    expect(']');
    if (accept('?')) return { kind: 'list', item, min: 0, max: 1 };
    if (!accept('{')) return { kind: 'list', item, min: accept('+') ? 1 : 0, max: Infinity };
    const min = integer();
    const max = accept(',') ? integer() : min;
    expect('}');
    return { kind: 'list', item, min: Number(min ?? 0), max: Number(max ?? Infinity) };
  };
  const alternative = (): TypeExpr => {
    if (accept('{')) return { kind: 'tuple', items: upTo('}', type) };
    if (accept('[')) return list();
    if (/^["<]/.test(peek()))
      return { kind: peek()[0] === '"' ? 'string' : 'binary', text: text() };
    if (/^-?\d+\./.test(peek())) return { kind: 'float', value: Number(tokens[at++]) };
    const min = integer();
    if (accept('..')) {
      const max = integer();
      return {
        kind: 'range',
        ...(min !== undefined && { min }),
        ...(max !== undefined && { max }),
      };
    }
    if (min !== undefined) return { kind: 'integer', value: min };
    const first = peek()[0] === '#' ? undefined : text();
    if (peek()[0] !== '#') return peek() === '(' ? named(first) : { kind: 'atom', name: first! };
    const extended = tokens[at++] === '##';
    const name = first ?? text();
    expect('{');
    return { kind: 'record', name, extended, fields: upTo('}', field) };
  };
  const type = (): TypeExpr => union(separated('|', alternative));
  const definition = (): TypeDefinition => {
    const name = text();
    expect('(', ')', dialect);
    const [defined, note] = [type(), /^["`<]/.test(peek()) && text()];
    return { name, type: defined, ...(note && { note }) };
  };
  const rule = (): RuleExpr => {
    if (accept('EVENT'))
      return { kind: 'event', from: tokens[at++] === '<=' ? 'client' : 'server', type: named() };
    const request = named();
    expect('=>');
    const outcomes = separated('|', () => ({
      reply: named(),
      ...(accept('&') && { next: text() }),
    }));
    return { kind: 'call', request, outcomes };
  };

  const header = { name: '', version: '' };
  const states: StateDefinition[] = [];
  let [types, anystate]: [TypeDefinition[], RuleExpr[]] = [[], []];
  do {
    expect('+');
    const keyword = text();
    if (keyword === 'TYPES') types = separated(';', definition);
    else if (keyword === 'STATE') states.push({ name: text(), rules: separated(';', rule) });
    else if (keyword === 'ANYSTATE') anystate = separated(';', rule);
    else {
      expect('(');
      header[keyword === 'NAME' ? 'name' : 'version'] = text();
      expect(')');
    }
    expect('.');
  } while (at < tokens.length);
  types = types.filter(({ name }) => !PREDEFINED[dialect].has(name));
  return { ...header, dialect, types, states, anystate };
}

function damaged(): UbfError {
  return new UbfError(
    'invalid_contract',
    'the contract in a generated module has been changed and cannot be read: run "ubf gen" again',
  );
}
