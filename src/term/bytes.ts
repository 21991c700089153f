// The one place where terms, contracts and the portable formats meet Node. With Node's Buffer, bytes
// are Buffers, which are pooled and convert faster. Without it they are plain Uint8Arrays.

/** A `Buffer` under Node's types, and else a `Uint8Array`. */
export type Bytes = typeof globalThis extends {
  Buffer: { isBuffer(value: unknown): value is infer B };
}
  ? B
  : Uint8Array;

type Encoding = 'utf8' | 'latin1';

interface NodeBytes {
  toString(encoding: Encoding, start: number, end: number): string;
  write(text: string, offset: number, encoding: Encoding): number;
}

interface NodeBuffer {
  allocUnsafe(size: number): Bytes;
  allocUnsafeSlow(size: number): Bytes;
  compare(a: Uint8Array, b: Uint8Array): number;
  from(source: string | ArrayBufferLike, offset?: number, length?: number): Bytes;
  isBuffer(value: unknown): boolean;
}

const node = (globalThis as { Buffer?: unknown }).Buffer as NodeBuffer | undefined;
const encoder = node ? undefined : new TextEncoder();
const decoder = node ? undefined : new TextDecoder('utf-8', { ignoreBOM: true });

/** Up to this length a loop beats a native copy. */
const SHORT_COPY = 64;
/** V8 joins longer strings by reference, which would cost more memory than their text. */
const SHORT_TEXT = 12;
/** Well within the number of arguments that any engine takes. */
const MOST_ARGUMENTS = 8_192;

/** Bytes of any content, which the caller must fill. Small ones may share their memory. */
export function allocate(size: number): Bytes {
  return node ? node.allocUnsafe(size) : (new Uint8Array(size) as Bytes);
}

/** As {@link allocate}, for bytes that live long: they keep no others alive. */
export function allocateApart(size: number): Bytes {
  return node ? node.allocUnsafeSlow(size) : (new Uint8Array(size) as Bytes);
}

export const NO_BYTES: Bytes = allocate(0);
const scratch = allocateApart(256);

/** At least `size` bytes to work in, which are of no use once this is called again. */
export function roomFor(size: number): Bytes {
  return size <= scratch.length ? scratch : allocate(size);
}

/** The same memory as a Buffer, which is what every decoder gives for a binary where Node has one. */
export function asBuffer(bytes: Uint8Array): Bytes {
  return !node || node.isBuffer(bytes)
    ? (bytes as Bytes)
    : node.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Copies `source[start..end]` into `target`, which has room for it at `at`. */
export function copyInto(
  target: Uint8Array,
  at: number,
  source: Uint8Array,
  start: number,
  end: number,
): void {
  if (end - start > SHORT_COPY) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
  } else for (let i = start; i < end; i++) target[at++] = source[i]!;
}

/** A copy of `source[start..end]`. */
export function copyOf(source: Uint8Array, start = 0, end: number = source.length): Bytes {
  const copy = allocate(end - start);
  copyInto(copy, 0, source, start, end);
  return copy;
}

/** The pieces as one, in memory of its own. */
export function joinBytes(pieces: readonly ArrayLike<number>[]): Bytes {
  const whole = allocate(pieces.reduce((size, piece) => size + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

export function bytesEqual(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  return node ? node.compare(a, b) === 0 : a.every((byte, i) => byte === b[i]);
}

/** The text of these UTF-16 code units. Unlike a `TextDecoder`, this keeps a lone surrogate. */
export function fromCodeUnits(units: Uint8Array | Uint16Array, start: number, end: number): string {
  let text = '';
  let at = start;
  if (end - start <= SHORT_TEXT) {
    for (; at + 4 <= end; at += 4) {
      text += String.fromCharCode(units[at]!, units[at + 1]!, units[at + 2]!, units[at + 3]!);
    }
    for (; at < end; at++) text += String.fromCharCode(units[at]!);
  }
  for (; at < end; at += MOST_ARGUMENTS) {
    const some = units.subarray(at, Math.min(end, at + MOST_ARGUMENTS));
    text += Reflect.apply(String.fromCharCode, undefined, some) as string;
  }
  return text;
}

/** Reads each byte as one character. */
export function readLatin1(bytes: Bytes, start: number, end: number): string {
  return node && end - start > SHORT_TEXT
    ? (bytes as unknown as NodeBytes).toString('latin1', start, end)
    : fromCodeUnits(bytes, start, end);
}

/** Reads UTF-8, with U+FFFD for what is not. */
export function readUtf8(bytes: Bytes, start: number, end: number): string {
  return decoder
    ? decoder.decode(bytes.subarray(start, end))
    : (bytes as unknown as NodeBytes).toString('utf8', start, end);
}

/** Writes each character as one byte, where there is room for it. */
export function writeLatin1(target: Bytes, at: number, text: string): void {
  if (node && text.length > SHORT_COPY / 2) {
    (target as unknown as NodeBytes).write(text, at, 'latin1');
  } else for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i);
}

/** Writes UTF-8, where there is room for it, and gives the number of bytes. */
export function writeUtf8(target: Bytes, at: number, text: string): number {
  return encoder
    ? encoder.encodeInto(text, target.subarray(at)).written
    : (target as unknown as NodeBytes).write(text, at, 'utf8');
}

/** A text's UTF-8, with U+FFFD for a lone surrogate. */
export function utf8Bytes(text: string): Bytes {
  return node ? node.from(text) : (encoder!.encode(text) as Bytes);
}
