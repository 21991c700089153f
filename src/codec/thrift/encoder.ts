import { UbfCodecError } from '../../term/error.js';
import { isAtom, isTuple, itemsOf, type Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import type { CodecContext } from '../format.js';
import { nativeItems } from './message.js';
import { codeOf, signed, writeNative } from './native-writer.js';
import { writeBinary, writeUbf } from './ubf-writer.js';
import * as W from './wire.js';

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

/** A Thrift peer has no use for the state in `{Reply, State}`. */
function withoutState(term: Term): Term {
  return isTuple(term) && term.items.length === 2 && isAtom(term.items[1]) ? term.items[0]! : term;
}

function writeHeader(out: ByteWriter, name: Uint8Array, type: number, sequenceId: number): void {
  out.int32((W.VERSION_1 << 16) | type);
  writeBinary(out, name);
  out.int32(sequenceId);
}
