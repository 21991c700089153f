// Fresh memory costs a page fault for every 4 KiB, which for a large message is more than encoding
// it. So the buffer of the last large message is used again, if its sender says that it has gone.
import { allocateApart, type Bytes } from '../term/bytes.js';

export const LARGE_BYTES: number = 16 * 1024;
/** No larger buffer is kept. */
const MOST_BYTES = 4 * 1024 * 1024;

let lent: { readonly message: Uint8Array; readonly buffer: Bytes } | undefined;
let returned: Bytes | undefined;

/** A buffer of at least this size, and at most twice that. */
export function borrow(size: number): Bytes {
  const buffer = returned;
  if (!buffer || buffer.length < size || buffer.length > 2 * size) return allocateApart(size);
  returned = undefined;
  return buffer;
}

/** The start of a buffer, as a message that {@link recycle} may be given. */
export function lend(buffer: Bytes, length: number): Bytes {
  const message = buffer.subarray(0, length);
  lent = buffer.length <= MOST_BYTES ? { message, buffer } : undefined;
  return message;
}

/** Says that nothing refers to this message any more. */
export function recycle(message: Uint8Array): void {
  if (lent?.message !== message) return;
  returned = lent.buffer;
  lent = undefined;
}
