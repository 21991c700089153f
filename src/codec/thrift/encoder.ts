import { UbfCodecError } from '../../term/error.js';
import { isAtom, isBinary, isTuple, itemsOf, type Atom, type Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import type { CodecContext } from '../format.js';
import { codeOf, signed, writeNative } from './native-writer.js';
import { writeBinary, writeUbf } from './ubf-writer.js';
import * as W from './wire.js';

type NativeItems = readonly [Atom, name: Uint8Array, type: Atom, sequenceId: Term, body: Term];

/** Writes a native message as plain Thrift, and any other term inside a `$UBF` message. */
export function encodeThrift(term: Term, { limits, from }: CodecContext): Uint8Array {
  const out = new ByteWriter(limits);
  const event = itemsOf(term, W.EVENTS[from], 2)?.[1];
  const wrappers = event === undefined ? 0 : 1;
  const native = nativeItems(event ?? (from === 'server' ? withoutState(term) : term));
  if (native === undefined) {
    out.count(wrappers * 2 + 1, wrappers);
    const type = event !== undefined ? W.ONEWAY : from === 'client' ? W.CALL : W.REPLY;
    writeHeader(out, W.UBF_NAME, type, 0);
    writeUbf(out, event ?? term, wrappers);
    return out.finish();
  }
  const [, name, typeName, sequenceId, body] = native;
  const type = codeOf(W.MESSAGE_TYPES, typeName);
  if ((type === W.ONEWAY) !== (event !== undefined)) {
    throw new UbfCodecError(
      'unencodable',
      type === W.ONEWAY
        ? 'a T-ONEWAY message is an event, and cannot be a request or a reply'
        : `a Thrift message that is an event must be T-ONEWAY, not ${typeName.name}`,
    );
  }
  if (W.holdsUbf(name, type)) {
    throw new UbfCodecError('unencodable', 'the Thrift method name $UBF is reserved for UBF terms');
  }
  out.count(wrappers * 2 + 6, wrappers + 1);
  writeHeader(out, name, type, signed(sequenceId, 32));
  writeNative(out, W.STRUCT, body, wrappers + 1);
  return out.finish();
}

/** The items of a term that is meant as a native message, and not just any `{message, ...}`. */
export function nativeItems(term: Term): NativeItems | undefined {
  const items = itemsOf(term, 'message', 5);
  return isBinary(items?.[1]) && isAtom(items[2]) && items[2].name.startsWith('T-')
    ? (items as NativeItems)
    : undefined;
}

/** A Thrift peer has no use for the state in `{Reply, State}`. */
function withoutState(term: Term): Term {
  return isTuple(term) && term.items.length === 2 && isAtom(term.items[1]) ? term.items[0]! : term;
}

function writeHeader(out: ByteWriter, name: Uint8Array, type: number, sequenceId: number): void {
  out.int32((W.VERSION_1 << 16) | type);
  writeBinary(out, name);
  out.int32(sequenceId);
}
