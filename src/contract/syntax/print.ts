import { isBareAtom } from '../../term/format.js';
import { predefinedWord } from './dialect.js';
import {
  allRules,
  rewrite,
  union,
  usedTypes,
  type ContractTree,
  type Dialect,
  type ListExpr,
  type NamedType,
  type RecordExpr,
  type RuleExpr,
  type TypeExpr,
} from './tree.js';

/**
 * The canonical text of a contract, complete in itself. Imported types that no rule uses are left
 * out, since as the file's own they would be an error.
 */
export function printContract(tree: ContractTree): string {
  const { dialect } = tree;
  const used = allRules(tree).length > 0 ? usedTypes(tree) : undefined;
  const types = tree.types.filter(({ name }) => used?.has(name) ?? true);
  const section = (head: string, items: readonly string[]): string[] =>
    items.length > 0 ? [`${head}\n${items.map((item) => `  ${item}`).join(';\n')}.\n`] : [];
  const rules = (list: readonly RuleExpr[]): string[] =>
    list.map((rule) => printRule(rule, dialect));
  return [
    `+NAME(${quote(tree.name)}).\n+VSN(${quote(tree.version)}).\n`,
    ...section(
      '+TYPES',
      types.map(
        ({ name, type, note }) =>
          `${printAtom(name)}() ${dialect} ${printType(type, dialect)}${note ? ` ${printNote(note)}` : ''}`,
      ),
    ),
    ...tree.states.flatMap((state) =>
      section(`+STATE ${printAtom(state.name)}`, rules(state.rules)),
    ),
    ...section('+ANYSTATE', rules(tree.anystate)),
  ].join('\n');
}

export function printRule(rule: RuleExpr, dialect: Dialect): string {
  if (rule.kind === 'event')
    return `EVENT ${rule.from === 'server' ? '=>' : '<='} ${printType(rule.type, dialect)}`;
  const outcomes = rule.outcomes.map(
    ({ reply, next }) =>
      printType(reply, dialect) + (next === undefined ? '' : ` & ${printAtom(next)}`),
  );
  return `${printType(rule.request, dialect)} => ${outcomes.join(' | ')}`;
}

export function printType(type: TypeExpr, dialect: Dialect): string {
  switch (type.kind) {
    case 'reference':
    case 'predefined': {
      const attributes = type.kind === 'predefined' ? type.attributes.join(', ') : '';
      return `${printAtom(typeName(type, dialect))}(${attributes})${type.optional ? '?' : ''}`;
    }
    case 'atom':
      return printAtom(type.name);
    case 'integer':
      return String(type.value);
    case 'range':
      return `${type.min ?? ''}..${type.max ?? ''}`;
    case 'float':
      return printFloat(type.value);
    case 'string':
      return quote(type.text);
    case 'binary':
      return `<<${quote(type.text)}>>`;
    case 'tuple':
      return `{${type.items.map((item) => printType(item, dialect)).join(', ')}}`;
    case 'record':
      return printRecord(type, dialect);
    case 'list':
      return type.item ? `[${printType(type.item, dialect)}]${printBounds(type)}` : '[]';
    case 'union':
      return type.alternatives.map((each) => printType(each, dialect)).join(' | ');
  }
}

/** The name by which a contract of this dialect mentions the type. */
export function typeName(type: NamedType, dialect: Dialect): string {
  return type.kind === 'reference' ? type.name : predefinedWord(type.name, dialect);
}

export function printAtom(name: string): string {
  return isBareAtom(name) ? name : quote(name, "'");
}

export function quote(text: string, mark = '"'): string {
  return mark + text.replaceAll('\\', '\\\\').replaceAll(mark, `\\${mark}`) + mark;
}

/** The reference has no escapes, so a note, which may hold a pattern, does without them where it can. */
function printNote(note: string): string {
  const mark = note.includes('"') && !note.includes('`') ? '`' : '"';
  const needsEscape = new RegExp(String.raw`${mark}|\\(?=[\\${mark}]|$)`, 'g');
  return mark + note.replace(needsEscape, '\\$&') + mark;
}

function printRecord({ name, extended, fields }: RecordExpr, dialect: Dialect): string {
  const printed = fields.map((field) => {
    const initial = field.default ? ` = ${printType(field.default, dialect)}` : '';
    return `${printAtom(field.name)}${initial} ${dialect} ${printType(field.type, dialect)}`;
  });
  return `${extended ? '##' : '#'}${printAtom(name)}{${printed.join(', ')}}`;
}

function printBounds({ min, max }: ListExpr): string {
  if (max === Infinity) return min === 0 ? '' : min === 1 ? '+' : `{${min},}`;
  if (min === 0 && max === 1) return '?';
  return min === max ? `{${min}}` : `{${min},${max}}`;
}

/** Contracts have no exponents, so every digit is written out. */
function printFloat(value: number): string {
  const [mantissa, exponent] = Math.abs(value).toExponential().split('e') as [string, string];
  const digits = mantissa.replace('.', '');
  const point = Number(exponent) + 1;
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0';
  const fraction = point > 0 ? digits.slice(point) || '0' : '0'.repeat(-point) + digits;
  return `${value < 0 || Object.is(value, -0) ? '-' : ''}${whole}.${fraction}`;
}

/** A text that is the same for two types exactly when they differ at most in the order of alternatives. */
export function fingerprint(type: TypeExpr): string {
  const sorted = rewrite(type, (part) =>
    part.kind === 'union'
      ? union(
          part.alternatives.toSorted((a, b) => (printType(a, '::') < printType(b, '::') ? -1 : 1)),
        )
      : part,
  );
  return printType(sorted, '::');
}
