import { inflateSync, type Inflate } from 'node:zlib';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { asBuffer, type Term } from '../../term/term.js';
import { countMemory } from '../memory-counter.js';
import type { Steps } from '../steps.js';
import type { ErlangTerm } from './erlang-term.js';
import { ForeignReader } from './foreign-reader.js';
import { malformed, TermReader } from './reader.js';
import { StepReader } from './step-reader.js';
import * as T from './tags.js';

/** The version byte, the tag and the size after decompression. */
const COMPRESSED_HEADER = 6;

/** A term, and the offset of the first byte after it. */
export interface ExternalTerm {
  readonly term: ErlangTerm;
  readonly end: number;
}

/** What compressed data holds, and the offset of the first byte after it. */
interface Packed {
  readonly content: Buffer;
  readonly end: number;
}

/** Reads bytes that are exactly one external term with a UBF meaning. */
export function decodeEbf(bytes: Uint8Array, limits: MessageLimits, Reader = TermReader): Term {
  if (bytes.length > limits.maxMessageBytes) {
    throw overLimit(limits, 'maxMessageBytes', bytes.length);
  }
  const { term, end } = read(Reader, asBuffer(bytes), 0, limits);
  if (end < bytes.length) throw malformed('more follows the term', end);
  return term as Term;
}

/** As {@link decodeEbf}. The caller bounds the size of `bytes`. */
export function* decodeEbfInSteps(
  bytes: Uint8Array,
  limits: MessageLimits,
  withMaps = false,
): Steps<Term> {
  const packed = unpack(asBuffer(bytes), 0, limits);
  // It is held while other connections are served.
  if (packed) countMemory(packed.content.length);
  const content = packed?.content ?? asBuffer(bytes);
  const reader = new StepReader(content, packed ? 0 : 1, limits, withMaps);
  const term = yield* reader.read();
  const end = endOf(reader, packed, 0);
  if (end < bytes.length) throw malformed('more follows the term', end);
  return term;
}

export function isCompressed(bytes: Uint8Array, offset = 0): boolean {
  return bytes[offset + 1] === T.COMPRESSED;
}

/**
 * Reads the external term whose version byte is at `offset`, pids and the like included. Pass what
 * is meant for a contract through `ubfTermOf`. The caller bounds the size of `bytes`.
 */
export function readErlangTerm(
  bytes: Uint8Array,
  offset: number,
  limits: MessageLimits,
): ExternalTerm {
  return read(ForeignReader, asBuffer(bytes), offset, limits);
}

/** As {@link readErlangTerm}, for an element of another term: it has no version byte. */
export function readErlangElement(
  bytes: Buffer,
  offset: number,
  limits: MessageLimits,
): ExternalTerm {
  return readElement(new ForeignReader(bytes, offset, limits));
}

/** As {@link decodeEbf}, for an element of another term. The caller bounds the size of `bytes`. */
export function decodeEbfElement(bytes: Buffer, limits: MessageLimits, Reader = TermReader): Term {
  const { term, end } = readElement(new Reader(bytes, 0, limits));
  if (end < bytes.length) throw malformed('more follows the term', end);
  return term as Term;
}

function readElement(reader: TermReader): ExternalTerm {
  reader.count(1, 0);
  return { term: reader.term(0), end: reader.offset };
}

function read(
  Reader: typeof TermReader,
  bytes: Buffer,
  offset: number,
  limits: MessageLimits,
): ExternalTerm {
  const packed = unpack(bytes, offset, limits);
  const reader = new Reader(packed?.content ?? bytes, packed ? 0 : offset + 1, limits);
  return { term: readElement(reader).term, end: endOf(reader, packed, offset) };
}

/** The offset after the external term at `offset`, which the reader has read. */
function endOf(reader: TermReader, packed: Packed | undefined, offset: number): number {
  if (packed && reader.offset < packed.content.length) {
    throw malformed('more follows the term in its compressed data', offset);
  }
  return packed?.end ?? reader.offset;
}

/** Checks the version, and inflates the term if it is compressed. */
function unpack(bytes: Buffer, offset: number, limits: MessageLimits): Packed | undefined {
  if (bytes[offset] !== T.VERSION) {
    throw malformed(`an external term must start with the byte ${T.VERSION}`, offset);
  }
  if (!isCompressed(bytes, offset)) return undefined;
  const start = offset + COMPRESSED_HEADER;
  if (start > bytes.length) throw malformed('a compressed term has no size', offset);
  const size = bytes.readUInt32BE(offset + 2);
  if (size + 1 > limits.maxMessageBytes) throw overLimit(limits, 'maxMessageBytes', size + 1);
  const problem = `the compressed data does not hold the ${size} bytes that it declares`;
  let result: { buffer: Buffer; engine: Inflate };
  try {
    // Node's types do not know that `info` changes the result.
    const options = { info: true, maxOutputLength: Math.max(size, 1) };
    result = inflateSync(bytes.subarray(start), options) as unknown as typeof result;
  } catch (cause) {
    throw malformed(problem, start, cause);
  }
  if (result.buffer.length !== size) throw malformed(problem, start);
  return { content: result.buffer, end: start + result.engine.bytesWritten };
}
