import { atom, float, integer, isAtom, type Atom, type Float, type Term } from '../term/term.js';
import { bytesToText, nameFromWire, textToBytes, wireName } from '../term/text.js';
import { asBuffer } from '../term/bytes.js';
import type { Scalar } from './model.js';

function scalar(
  name: string,
  type: Scalar['type'],
  toValue: Scalar['toValue'],
  toTerm: Scalar['toTerm'] = (value) => value as Term,
): Scalar {
  return { kind: 'scalar', name, type, toValue, toTerm };
}

export function fits64(term: Term): boolean {
  return typeof term !== 'bigint' || BigInt.asIntN(64, term) === term;
}

/** An atom's name as a contract writes it, if a contract can. */
export function atomText({ name }: Atom): string | undefined {
  if (!/[^\0-\x7f]/.test(name)) return name;
  const text = nameFromWire(name);
  return text !== name && text.isWellFormed() ? text : undefined;
}

const wellFormed = (text: string): string | undefined => (text.isWellFormed() ? text : undefined);
const finite = (value: number): number | undefined => (Number.isFinite(value) ? value : undefined);
const [TRUE, FALSE] = [atom('true'), atom('false')];

export const BOOL: Scalar = scalar(
  'boolean',
  'bool',
  (term) => isAtom(term, 'true'),
  (value) => (value ? TRUE : FALSE),
);

export const INT32: Scalar = scalar('integer', 'int32', (term) => Number(term));

export const INT64: Scalar = scalar('integer', 'int64', (term) =>
  fits64(term) ? (term as number | bigint) : undefined,
);

export const DECIMAL: Scalar = scalar(
  'big_integer',
  'string',
  (term, digits) => digits.decimal(BigInt(term as number | bigint)),
  (value, digits) => {
    const text = value as string;
    if (!/^-?\d+$/.test(text)) return undefined;
    digits.countDigits(text.length - (text.startsWith('-') ? 1 : 0));
    return integer(BigInt(text));
  },
);

export const DOUBLE: Scalar = scalar(
  'float',
  'double',
  (term) => finite((term as Float).value),
  (value) => (Number.isFinite(value) ? float(value as number) : undefined),
);

export const STRING: Scalar = scalar('string', 'string', (term) => wellFormed(term as string));

/** A string that is not UTF-8. */
export const RAW_STRING: Scalar = scalar(
  'raw_string',
  'bytes',
  (term) => textToBytes(term as string),
  (value) => bytesToText(asBuffer(value as Uint8Array)),
);

export const BYTES: Scalar = scalar('binary', 'bytes', (term) => term as Uint8Array);

export const ATOM: Scalar = scalar(
  'atom',
  'string',
  (term) => atomText(term as Atom),
  (value) => atom(wireName(value as string)),
);

/** An atom whose characters are not the bytes of some UTF-8. */
export const RAW_ATOM: Scalar = scalar(
  'raw_atom',
  'string',
  (term) => wellFormed((term as Atom).name),
  (value) => atom(value as string),
);
