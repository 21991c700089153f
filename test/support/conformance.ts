import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { atom, float, integer, proplist, tagged, tupleOf, type Term } from '../../src/term/term.js';
import { bytesToText } from '../../src/term/text.js';

export const dataPath = (name: string) =>
  fileURLToPath(new URL(`../conformance/data/${name}`, import.meta.url));

export const hex = (digits: string) => Buffer.from(digits, 'hex');

export function readCases(name: string): any[] {
  return readFileSync(dataPath(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** The term for the data's JSON notation. `{ any }` becomes a jest matcher. */
export function termOf(json: any): Term {
  if ('int' in json) return integer(BigInt(json.int));
  if ('float' in json) return float(json.float);
  if ('atom' in json) return atom(json.atom);
  if ('bin' in json) return hex(json.bin);
  if ('str' in json) return bytesToText(hex(json.str));
  if ('tuple' in json) return tupleOf(json.tuple.map(termOf));
  if ('list' in json) return json.list.map(termOf);
  if ('proplist' in json) return proplist(json.proplist.map((pair: any[]) => pair.map(termOf)));
  if ('tag' in json)
    return tagged(bytesToText(Buffer.from(json.tag, 'latin1')), termOf(json.value));
  if (json.any === 'str') return expect.any(String);
  if (json.any === 'bin') return expect.any(Buffer);
  if ('any' in json) return expect.anything();
  throw new Error(`no term for ${JSON.stringify(json)}`);
}
