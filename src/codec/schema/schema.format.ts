import type { CompiledContract } from '../../contract/compiled-contract.js';
import { messageSchema, SCHEMALESS } from '../../schema/message.js';
import type { Occasion, Union } from '../../schema/model.js';
import { UbfCodecError, UbfError } from '../../term/error.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { asBuffer, type Term } from '../../term/term.js';
import type { CodecContext, Format, FramedFormat } from '../format.js';
import { atOnce, type Steps } from '../steps.js';
import { readAvro, writeAvro } from './avro.js';
import libraries from './libraries.cjs';
import { readProtobuf, writeProtobuf } from './protobuf.js';
import { NO_ROOM, SchemaReader, type Walker } from './walk.js';

const MOVES_A_STEP = 16 * 1024;

const loaders = new Map<Format, () => unknown>();

/** Protocol Buffers, by the schema that `ubf export --to proto` writes. */
export const pbf: FramedFormat = schemaFormat('pbf', 'protobufjs', writeProtobuf, readProtobuf);

/** Avro's binary encoding, by the schema that `ubf export --to avro` writes. */
export const abf: FramedFormat = schemaFormat('abf', 'avsc', writeAvro, readAvro);

/** Throws if a format needs a package that is not there, so that an app learns of it as it starts. */
export function loadLibraryOf(format: Format): void {
  loaders.get(format)?.();
}

function schemaFormat<Library>(
  name: string,
  needs: keyof typeof libraries,
  write: (
    library: Library,
    schema: Union,
    term: Term,
    occasion: Occasion,
    limits: MessageLimits,
  ) => Uint8Array,
  read: (library: Library, schema: Union, reader: SchemaReader) => Walker,
): FramedFormat {
  let library: Library | undefined;
  const load = (): Library => {
    if (library) return library;
    const loaded = libraries[needs]() as object;
    if (!('stack' in loaded)) return (library = loaded as Library);
    const isAbsent = (loaded as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND';
    const advice = isAbsent
      ? 'Add it with:'
      : 'If the app is bundled, keep it out of the bundle, and run:';
    const message = `the format '${name}' cannot load the package '${needs}'. ${advice} npm install ${needs}`;
    throw new UbfError('invalid_setup', message, { cause: loaded });
  };
  const schemaOf = ({ contract }: CodecContext): Union =>
    messageSchema(contract as CompiledContract | undefined).message;
  function* readInSteps(bytes: Uint8Array, context: CodecContext): Steps<Term> {
    const { limits, contract } = context;
    if (bytes.length > limits.maxMessageBytes)
      throw overLimit(limits, 'maxMessageBytes', bytes.length);
    const reader = new SchemaReader(name, asBuffer(bytes), limits, contract?.name);
    const walker = read(load(), schemaOf(context), reader);
    let term: Term | undefined;
    while ((term = walker.advance(MOVES_A_STEP)) === undefined) yield;
    if (reader.outermost === SCHEMALESS) context.forgoSchema?.();
    return term;
  }

  const format: FramedFormat = {
    name,
    framing: 'length',
    encode(term, context) {
      const { from, rules, simpleReplies, limits } = context;
      for (const isUntyped of [false, true]) {
        try {
          const occasion = { from, rules, simpleReplies, isUntyped };
          return write(load(), schemaOf(context), term, occasion, limits);
        } catch (error) {
          if (error !== NO_ROOM) throw error;
        }
      }
      throw new UbfCodecError(
        'unencodable',
        `${name} cannot carry a float that is not finite, or an atom with half of a surrogate pair`,
      );
    },
    decode: (bytes, context) => atOnce(readInSteps(bytes, context)),
    decodeInSteps: readInSteps,
  };
  loaders.set(format, load);
  return format;
}
