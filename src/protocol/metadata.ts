import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { textToBytes } from '../term/text.js';

/** Strings that travel beside a message, by lower-case name: a token, a trace or a request's id. */
export type Metadata = Readonly<Record<string, string>>;

/** Metadata as a caller gives it. Names are made lower-case, and `undefined` leaves a name out. */
export type MetadataInit = Readonly<Record<string, string | undefined>>;

/** The bytes of all names and values together. */
const MOST_BYTES = 8 * 1024;

export const NO_METADATA: Metadata = Object.freeze(Object.create(null) as Metadata);

/** Lays each over those before it. Gives nothing if all are empty, and throws for what cannot travel. */
export function mergeMetadata(...layers: readonly unknown[]): Metadata | undefined {
  const merged = Object.create(null) as Record<string, string>;
  for (const layer of layers) {
    if (layer === undefined) continue;
    if (Object.prototype.toString.call(layer) !== '[object Object]')
      throw invalid('it must be a plain object of strings');
    for (const [name, value] of Object.entries(layer as object)) {
      // The names that HTTP allows, so that the same metadata can travel as headers.
      if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw invalid(`"${printable(name, 80)}" is no name`);
      if (typeof value === 'string') merged[name.toLowerCase()] = value;
      else if (value !== undefined)
        throw invalid(`the value of "${printable(name, 80)}" must be a string`);
    }
  }
  const text = Object.entries(merged).flat().join('');
  const size = text.length * 3 > MOST_BYTES ? textToBytes(text).length : 0;
  if (size > MOST_BYTES) throw invalid(`it has ${size} bytes, and may have ${MOST_BYTES}`);
  return text === '' ? undefined : merged;
}

function invalid(problem: string): UbfError {
  return new UbfError('invalid_value', `bad metadata: ${problem}`);
}
