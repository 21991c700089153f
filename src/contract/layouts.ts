// How a contract lays out its records: all that a peer must know to convert them by field name.
import { textToBytes, wireName } from '../term/text.js';
import type { CompiledContract } from './compiled-contract.js';
import { walk, type TypeExpr } from './syntax/tree.js';

/** A field's name on the wire, and whether its type lists `undefined`. */
export type FieldLayout = readonly [name: string, isOptional: boolean];

/** A contract's records, as a client tells a server of them. */
export interface Layouts {
  /** The fields of each record in wire order, by the record's name on the wire. */
  readonly records: ReadonlyMap<string, readonly FieldLayout[]>;
  /** The entries of `records` as JSON, sorted by name. */
  readonly bytes: Uint8Array;
  readonly digest: string;
}

/** The digest of having no records, which every server knows without asking. */
export const NO_LAYOUTS = '';

const known = new WeakMap<CompiledContract, Layouts>();

export function layoutsOf(contract: CompiledContract): Layouts {
  let layouts = known.get(contract);
  if (layouts) return layouts;
  const isOptional = (type: TypeExpr): boolean =>
    contract.scope
      .shapesOf(type)
      .some((shape) => shape.kind === 'constant' && shape.name === 'undefined');
  const records = new Map<string, FieldLayout[]>();
  for (const record of contract.tree.types.flatMap(({ type }) => [...walk(type)])) {
    if (record.kind !== 'record') continue;
    const name = wireName(record.name);
    // An extended record opens with two places of its own, which may both be `undefined`.
    const extra = record.extended ? 2 : 0;
    const fields = contract.records.get(name)!;
    if (fields.length !== extra + record.fields.length) continue;
    records.set(
      name,
      fields.map((field, i) => [field, i < extra || isOptional(record.fields[i - extra]!.type)]),
    );
  }
  const bytes = textToBytes(JSON.stringify([...records].sort(([a], [b]) => (a < b ? -1 : 1))));
  layouts = { records, bytes, digest: records.size > 0 ? fnv1a128(bytes) : NO_LAYOUTS };
  known.set(contract, layouts);
  return layouts;
}

/** Browsers have no hash that answers at once. A client that forges one misleads only itself. */
function fnv1a128(bytes: Uint8Array): string {
  let hash = 0x6c62272e07bb014262b821756295c58dn;
  for (const byte of bytes)
    hash = BigInt.asUintN(128, (hash ^ BigInt(byte)) * 0x1000000000000000000013bn);
  return hash.toString(16).padStart(32, '0');
}
