// Thrift's binary protocol, and the atoms that stand for its types in native messages.
import { utf8Bytes } from '../../term/bytes.js';
import { atom, type Atom } from '../../term/term.js';
import type { CollectionHeader } from './protocol.js';

export const VERSION_1 = 0x8001;
/** The first byte of a message in the compact protocol. */
export const COMPACT_ID = 0x82;

export const CALL = 1;
export const REPLY = 2;
export const EXCEPTION = 3;
export const ONEWAY = 4;

export const STOP = 0;
export const VOID = 1;
export const BOOL = 2;
export const BYTE = 3;
export const DOUBLE = 4;
export const I08 = 5;
export const I16 = 6;
export const I32 = 8;
export const U64 = 9;
export const I64 = 10;
export const BINARY = 11;
export const STRUCT = 12;
export const MAP = 13;
export const SET = 14;
export const LIST = 15;
export const UUID = 16;

export const UUID_BYTES = 16;
export const NO_MORE_FIELDS = { type: STOP, id: 0 } as const;
export const TRUE: Atom = atom('true');
export const FALSE: Atom = atom('false');

/** The name of a message that holds a UBF term. */
export const UBF_NAME: Buffer = utf8Bytes('$UBF');

/** A UBF value is a struct named `$` and one of these letters. */
export const DOLLAR = 0x24;
export const UBF_ATOM = 0x41;
export const UBF_BINARY = 0x42;
export const UBF_LIST = 0x4c;
export const UBF_NUMBER = 0x4e;
export const UBF_BOOLEAN = 0x4f;
export const UBF_PROPLIST = 0x50;
export const UBF_RECORD = 0x52;
export const UBF_STRING = 0x53;
export const UBF_TUPLE = 0x54;

/** Wire codes and their atoms, both ways round. */
export interface Codes {
  readonly atoms: ReadonlyMap<number, Atom>;
  readonly codes: ReadonlyMap<string, number>;
}

function codes(table: Record<string, number>): Codes {
  const entries = Object.entries(table).map(([name, code]) => [`T-${name}`, code] as const);
  return {
    atoms: new Map(entries.map(([name, code]) => [code, atom(name)])),
    codes: new Map(entries),
  };
}

export const MESSAGE_TYPES: Codes = codes({ CALL, REPLY, EXCEPTION, ONEWAY });

export const VALUE_TYPES: Codes = codes({
  ...{ VOID, BOOL, BYTE, DOUBLE, I08, I16, I32, U64, I64, BINARY, UUID },
  ...{ STRUCT, MAP, SET, LIST },
});

/** The atom that wraps an event, by the end that writes it. */
export const EVENTS = { client: 'event_in', server: 'event_out' } as const;

/** Whether a message holds a UBF term. A Thrift server's refusal of one has its name, but does not. */
export function holdsUbf(name: Uint8Array, type: number): boolean {
  return type !== EXCEPTION && UBF_NAME.equals(name);
}

/**
 * Voids take no bytes, so a peer could make us build millions of them for nothing. Only an empty map
 * may name the type, since the compact protocol sends none for it.
 */
export function holdsVoids(isMap: boolean, { keyType, type, size }: CollectionHeader): boolean {
  return (keyType === VOID || type === VOID) && !(isMap && size === 0);
}
