import { allocate } from '../../term/bytes.js';
import { atom, binary, float, integer, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { Shape } from '../types/shape.js';

/** No transport takes a message of this size unless told to. */
const LONGEST_PROBE = 2 ** 26;

/**
 * Integers, floats, atoms and binaries that between them show every way in which these shapes can
 * differ: if some scalar is inside some of the shapes and outside the rest, one of these is too.
 */
export function* scalarProbes(shapes: readonly Shape[]): Generator<Term> {
  const bounds = new Set([0n]);
  const floats = new Set<number>();
  const atoms = new Set<string>();
  const binaries = new Set<string>();
  const lengths = new Set<number>();
  for (const shape of shapes) {
    if (shape.kind === 'constant') atoms.add(shape.name);
    else if (shape.kind === 'float' && shape.value !== undefined) floats.add(shape.value);
    else if (shape.kind === 'binary' && shape.text !== undefined) binaries.add(shape.text);
    else if (shape.kind === 'binary')
      for (const end of [shape.min, shape.max + 1]) lengths.add(end).add(end - 1);
    else if (shape.kind === 'integer') {
      if (shape.min !== undefined) bounds.add(shape.min).add(shape.min - 1n);
      if (shape.max !== undefined) bounds.add(shape.max).add(shape.max + 1n);
    }
  }
  const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);
  for (const bound of [...bounds].sort((a, b) => Number(magnitude(a) - magnitude(b))))
    yield integer(bound);

  for (const name of atoms) yield atom(name);
  for (const name of unnamedTexts('other', (text) => atoms.has(wireName(text))))
    yield atom(wireName(name));
  yield atom('undefined');

  for (const text of binaries) yield binary(text);
  for (const text of unnamedTexts('data', (each) => binaries.has(each))) yield binary(text);
  for (const length of lengths) {
    if (length < 1 || length > LONGEST_PROBE) continue;
    for (const byte of [0x61, 0xe9, 0x0a]) yield allocate(length).fill(byte);
  }

  for (const value of floats) yield float(value);
  let unnamed = 1.5;
  while (floats.has(unnamed)) unnamed++;
  yield float(unnamed);
}

/** One text for each class that attributes tell apart: printable, empty, not ASCII, not printable. */
function unnamedTexts(word: string, isNamed: (text: string) => boolean): string[] {
  const fresh = (start: string): string => {
    let text = start;
    for (let n = 2; isNamed(text); n++) text = start + n;
    return text;
  };
  return [fresh(word), '', fresh('é'), fresh('\n')];
}
