import type { Word } from '../contract/syntax/note.js';

export interface AnnotationHelp {
  /** The annotation as it might be written. */
  readonly example: string;
  readonly meaning: string;
}

const help = (example: string, meaning: string): AnnotationHelp => ({ example, meaning });

/** Its type demands an entry for each annotation that a note may have. */
const HELP: Readonly<Record<Word, AnnotationHelp>> = {
  date: help(
    '@date',
    'On an integer (milliseconds since 1970) or a string (ISO 8601). The plain value is a Date.',
  ),
  map: help(
    '@map',
    'On a list of pairs or a proplist. The plain value is an object if the keys are texts, and else a Map.',
  ),
  null: help('@null', 'On the atom undefined. The plain value is null.'),
  length: help('@length 1..80', 'On a string or a binary. Bounds its code points or its bytes.'),
  pattern: help(
    '@pattern ^[a-z]+$',
    "On a string, which must contain a match. The pattern is in RE2's syntax, and runs to the end of the line.",
  ),
  abnf: help(
    '@abnf 1*DIGIT',
    'On a string, all of which must match this rule. A name in it is a core rule, or another type with @abnf.',
  ),
  secret: help('@secret', "Never shown in a log, an error, a span or a tool's output."),
  error: help(
    '@error 404',
    'May answer any request, and leaves the state as it is. The status is from 400 to 599.',
  ),
  tag: help('@tag(jpg)', 'On any type but atoms. Its terms have this UBF(a) tag on the wire.'),
  struct: help('@struct Shop.Item', "On a record. Among Elixir's values it is this struct."),
  thrift: help(
    '@thrift struct {1: required id, 2: count = 1}',
    "What Thrift's wire needs and the type does not say: i8, i16, i32, i64, uuid, set, enum, struct, union or method. ubf import writes it.",
  ),
};

/** By the annotation's word, with its `@`. */
export const ANNOTATION_HELP: ReadonlyMap<string, AnnotationHelp> = new Map(
  Object.entries(HELP).map(([word, each]) => [`@${word}`, each]),
);
