import { nameFromWire } from '../../term/text.js';
import { keyPhrase, type Phrase } from './phrase.js';

/** A record's fields as the keys of its JSON object. */
export interface RecordKeys {
  readonly names: readonly string[];
  readonly phrases: readonly Phrase[];
}

const known = new WeakMap<readonly string[], RecordKeys | undefined>();
/** A list of records asks for the same again and again. */
let last: { readonly fields: readonly string[]; readonly keys: RecordKeys | undefined } | undefined;

/** The keys for these wire names, unless one of them cannot be a key, or is there twice. */
export function recordKeys(fields: readonly string[]): RecordKeys | undefined {
  if (last?.fields === fields) return last.keys;
  if (!known.has(fields)) {
    const names = fields.map(jsonName);
    const areKeys = new Set([...names, '$R', undefined]).size === names.length + 2;
    const keys = names as string[];
    known.set(fields, areKeys ? { names: keys, phrases: keys.map(keyPhrase) } : undefined);
  }
  last = { fields, keys: known.get(fields) };
  return last.keys;
}

/** Each character of an atom is one byte, and JSON has a name for it only if those spell UTF-8. */
export function jsonName(name: string): string | undefined {
  if (isAscii(name)) return name;
  const text = nameFromWire(name);
  return text !== name && text.isWellFormed() ? text : undefined;
}

export function isAscii(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 0x7f) return false;
  return true;
}
