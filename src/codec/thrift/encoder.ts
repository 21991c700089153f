import { UbfCodecError } from '../../term/error.js';
import { isAtom, isTuple, itemsOf, type Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import type { CodecContext } from '../format.js';
import { nativeItems } from './message.js';
import { codeOf, NativeWriter, signed } from './native-writer.js';
import type { Protocol } from './protocol.js';
import { writeUbf } from './ubf-writer.js';
import * as W from './wire.js';

/** Writes a native message as plain Thrift, and any other term inside a `$UBF` message. */
export function encodeThrift(
  term: Term,
  { limits, from }: CodecContext,
  protocol: Protocol,
): Uint8Array {
  const out = new ByteWriter(limits);
  const event = itemsOf(term, W.EVENTS[from], 2)?.[1];
  const wrappers = event === undefined ? 0 : 1;
  const native = nativeItems(event ?? (from === 'server' ? withoutState(term) : term));
  if (native === undefined) {
    out.count(wrappers * 2 + 1, wrappers);
    const type = event !== undefined ? W.ONEWAY : from === 'client' ? W.CALL : W.REPLY;
    protocol.writeHeader(out, { name: W.UBF_NAME, type, sequenceId: 0 });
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
  protocol.writeHeader(out, { name, type, sequenceId: signed(sequenceId, 32) });
  new NativeWriter(out, protocol).write(W.STRUCT, body, wrappers + 1);
  return out.finish();
}

/** A Thrift peer has no use for the state in `{Reply, State}`. */
function withoutState(term: Term): Term {
  return isTuple(term) && term.items.length === 2 && isAtom(term.items[1]) ? term.items[0]! : term;
}
