// Thrift's protocols write the same messages, and differ only in how they spell each unit.
import type { Term } from '../../term/term.js';
import type { ByteWriter } from '../byte-writer.js';
import type { Input } from './input.js';

export interface MessageHeader {
  readonly name: Uint8Array;
  readonly type: number;
  readonly sequenceId: number;
}

export interface FieldHeader {
  /** STOP at the end of a struct. */
  readonly type: number;
  readonly id: number;
  /** The value, where the header holds it. */
  readonly value?: Term;
}

export interface CollectionHeader {
  /** In a list or a set, the same as `type`. */
  readonly keyType: number;
  readonly type: number;
  readonly size: number;
}

/** Types are the binary protocol's codes. A reader gives `undefined`, and stays put, until its unit is whole. */
export interface Protocol {
  readHeader(input: Input): MessageHeader | undefined;
  readField(input: Input, lastId: number): FieldHeader | undefined;
  readCollection(input: Input, isMap: boolean): CollectionHeader | undefined;
  /** A value with nothing inside it. */
  readScalar(input: Input, type: number): Term | undefined;

  writeHeader(out: ByteWriter, header: MessageHeader): void;
  /** A bool is given here, and written with its header. */
  writeField(out: ByteWriter, type: number, id: number, lastId: number, bool?: boolean): void;
  writeCollection(out: ByteWriter, isMap: boolean, header: CollectionHeader): void;
  writeBool(out: ByteWriter, value: boolean): void;
  /** An integer of 16 bits or more, which is known to fit its type. */
  writeInteger(out: ByteWriter, type: number, value: number | bigint): void;
  writeDouble(out: ByteWriter, value: number): void;
  writeBinary(out: ByteWriter, bytes: Uint8Array): void;
}
