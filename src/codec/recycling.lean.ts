// Nothing in a browser says that a message has gone, so no buffer could be used again.
import type { Bytes } from '../term/bytes.js';

export { allocateApart as borrow } from '../term/bytes.js';
export const LARGE_BYTES: number = Infinity;
export const lend = (buffer: Bytes, length: number): Bytes => buffer.subarray(0, length);
