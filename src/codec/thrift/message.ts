import { isAtom, isBinary, itemsOf, tuple } from '../../term/term.js';
import type { Atom, Term } from '../../term/term.js';

export type NativeItems = readonly [
  head: Atom,
  name: Uint8Array,
  type: Atom,
  sequenceId: Term,
  body: Term,
];

const COLON = 0x3a;

/** The items of a term that is meant as a native message, and not just any `{message, ...}`. */
export function nativeItems(term: Term): NativeItems | undefined {
  const items = itemsOf(term, 'message', 5);
  return isBinary(items?.[1]) && isAtom(items[2]) && items[2].name.startsWith('T-')
    ? (items as NativeItems)
    : undefined;
}

/** The same message under another header. */
export function withHeader(
  [head, name, type, sequenceId, body]: NativeItems,
  changes: { name?: Uint8Array; type?: Atom; sequenceId?: Term },
): Term {
  return tuple(
    head,
    changes.name ?? name,
    changes.type ?? type,
    changes.sequenceId ?? sequenceId,
    body,
  );
}

/** The name that answers a call. A multiplexed client calls `Service:method`, and expects `method`. */
export function replyName(called: Uint8Array): Uint8Array {
  return called.subarray(called.indexOf(COLON) + 1);
}
