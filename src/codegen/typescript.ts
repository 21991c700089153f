// The little of TypeScript's syntax that a generated module needs. All of a contract's text passes
// through this file on its way into code, and stays text.
import { printable } from '../term/format.js';
import { asBuffer, isBinary } from '../term/term.js';

export interface Property {
  readonly key: string;
  readonly type: TsType;
  readonly optional?: boolean;
  readonly doc?: readonly string[];
}

export type TsType =
  | string
  | { readonly kind: 'union'; readonly members: readonly TsType[] }
  | { readonly kind: 'tuple'; readonly items: readonly TsType[] }
  | { readonly kind: 'generic'; readonly name: string; readonly items: readonly TsType[] }
  | { readonly kind: 'array'; readonly item: TsType }
  | { readonly kind: 'object'; readonly properties: readonly Property[] }
  | {
      readonly kind: 'wrapped';
      readonly open: string;
      readonly inner: TsType;
      readonly close: string;
    };

const WIDTH = 100;

/** The union of these, flat and without repeats. */
export function unionOf(types: readonly TsType[]): TsType {
  const flat = types.flatMap((type) => (isUnion(type) ? type.members : [type]));
  const unique = new Map(flat.map((type) => [oneLine(type), type]));
  unique.delete('never');
  const isBoolean = unique.has('true') && unique.has('false');
  if (isBoolean) unique.set('true', 'boolean').delete('false');
  const members = [...unique.values()];
  return members.length > 1 ? { kind: 'union', members } : (members[0] ?? 'never');
}

export function objectOf(properties: readonly Property[]): TsType {
  return { kind: 'object', properties };
}

export function wrapped(open: string, inner: TsType, close = ''): TsType {
  return { kind: 'wrapped', open, inner, close };
}

function isUnion(type: TsType): type is Extract<TsType, { kind: 'union' }> {
  return typeof type !== 'string' && type.kind === 'union';
}

/** An array's item, in parentheses where `[]` would bind to only a part of it. */
function asItem(item: TsType): TsType {
  const isReadonly = typeof item !== 'string' && item.kind === 'wrapped' && item.close === '';
  return isUnion(item) || isReadonly ? wrapped('(', item, ')') : item;
}

function memberName(key: string): string {
  // An unquoted `new` would read as a constructor signature.
  return /^[a-zA-Z_$][\w$]*$/.test(key) && key !== 'new' ? key : stringLiteral(key);
}

function head({ key, optional }: Property): string {
  return `${memberName(key)}${optional ? '?' : ''}:`;
}

export function oneLine(type: TsType): string {
  if (typeof type === 'string') return type;
  switch (type.kind) {
    case 'union':
      return type.members.map(oneLine).join(' | ');
    case 'tuple':
      return `[${type.items.map(oneLine).join(', ')}]`;
    case 'generic':
      return `${type.name}<${type.items.map(oneLine).join(', ')}>`;
    case 'array':
      return `${oneLine(asItem(type.item))}[]`;
    case 'wrapped':
      return type.open + oneLine(type.inner) + type.close;
    case 'object': {
      const members = type.properties.map((each) => `${head(each)} ${oneLine(each.type)}`);
      return members.length > 0 ? `{ ${members.join('; ')} }` : '{}';
    }
  }
}

function hasDocs(type: TsType): boolean {
  if (typeof type === 'string' || type.kind !== 'object') return false;
  return type.properties.some((each) => each.doc?.length || hasDocs(each.type));
}

/** The lines of a type with some text on either side, broken where they would be too long. */
export function layOut(indent: string, before: string, type: TsType, after: string): string[] {
  const line = indent + before + oneLine(type) + after;
  if (typeof type === 'string' || (line.length <= WIDTH && !hasDocs(type))) return [line];
  const deeper = `${indent}  `;
  switch (type.kind) {
    case 'union': {
      const opening = before.trimEnd();
      const own = opening === '' ? indent : deeper;
      const isEnclosed = /[(<]$/.test(opening);
      const last = isEnclosed ? '' : after;
      return [
        ...(opening === '' ? [] : [indent + opening]),
        ...type.members.flatMap((member, i) =>
          layOut(own, '| ', member, i === type.members.length - 1 ? last : ''),
        ),
        ...(isEnclosed ? [indent + after] : []),
      ];
    }
    case 'generic':
      return [line];
    case 'array':
      return layOut(indent, before, asItem(type.item), `[]${after}`);
    case 'wrapped':
      return layOut(indent, before + type.open, type.inner, type.close + after);
    case 'tuple':
    case 'object': {
      const closing = before.startsWith('| ') ? deeper : indent;
      const inner = `${closing}  `;
      const [open, body, close] =
        type.kind === 'tuple'
          ? ['[', type.items.flatMap((item) => layOut(inner, '', item, ',')), ']']
          : ['{', propertyLines(inner, type.properties), '}'];
      return [indent + before + open, ...body, closing + close + after];
    }
  }
}

export function propertyLines(indent: string, properties: readonly Property[]): string[] {
  return properties.flatMap((each) => [
    ...docComment(indent, each.doc ?? []),
    ...layOut(indent, `${head(each)} `, each.type, ';'),
  ]);
}

export function methodLines(
  indent: string,
  name: string,
  parameters: readonly Property[],
  result: TsType,
): string[] {
  const inline = parameters.map((each) => `${head(each)} ${oneLine(each.type)}`).join(', ');
  const whole = layOut(indent, `${memberName(name)}(${inline}): `, result, ';');
  if (whole.length === 1) return whole;
  return [
    `${indent}${memberName(name)}(`,
    ...parameters.flatMap((each) => layOut(`${indent}  `, `${head(each)} `, each.type, ',')),
    ...layOut(indent, '): ', result, ';'),
  ];
}

/** A JSDoc comment of these paragraphs, in which nothing ends the comment or acts as a tag. */
export function docComment(indent: string, paragraphs: readonly string[]): string[] {
  if (paragraphs.length === 0) return [];
  const lines = paragraphs
    .join('\n\n')
    .split('\n')
    .map((line) =>
      printable(line.replaceAll('\t', ' ').trim(), Infinity)
        .replaceAll('*/', '*\\/')
        // `stripInternal` looks for this word anywhere in a comment, escaped or not.
        .replaceAll('@internal', '&#64;internal')
        .replace(/(?<!\w)@/g, '\\@'),
    );
  if (lines.length === 1) return [`${indent}/** ${lines[0]} */`];
  return [`${indent}/**`, ...lines.map((line) => `${indent} * ${line}`.trimEnd()), `${indent} */`];
}

/** What an editor would hide, reorder or change on saving. */
const UNSEEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]/gu;

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function stringLiteral(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&').replace(UNSEEN, escape)}'`;
}

/** An expression for a plain value. */
export function valueLiteral(value: unknown): string {
  if (typeof value === 'string') return stringLiteral(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null)
    return Object.is(value, -0) ? '-0' : String(value);
  if (Array.isArray(value)) return `[${value.map(valueLiteral).join(', ')}]`;
  if (value instanceof Date) return `new Date('${value.toISOString()}')`;
  if (value instanceof Map) return `new Map(${valueLiteral([...value])})`;
  if (isBinary(value)) return `Buffer.from('${asBuffer(value).toString('base64')}', 'base64')`;
  // Unless it is computed, `__proto__` sets the prototype.
  const members = Object.entries(value).map(
    ([key, each]) =>
      `${key === '__proto__' ? `['${key}']` : memberName(key)}: ${valueLiteral(each)}`,
  );
  return `{ ${members.join(', ')} }`;
}

export function templateLiteral(text: string): string {
  const escaped = text
    .replace(/[`\\]|\$(?=\{)/g, '\\$&')
    .replace(UNSEEN, (character) => (character === '\n' ? character : escape(character)));
  return `\`${escaped}\``;
}
