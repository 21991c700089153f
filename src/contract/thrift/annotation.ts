// What follows `@thrift` in a note: all that Thrift's wire needs and that a type does not say.
import { Tokens, type Constant } from './tokens.js';

export interface FieldAnnotation {
  readonly id: number;
  readonly name: string;
  readonly isRequired: boolean;
  readonly initial?: Constant;
}

export type ThriftAnnotation =
  | { readonly kind: 'i8' | 'i16' | 'i32' | 'i64' | 'uuid' | 'set' }
  | { readonly kind: 'enum'; readonly members: readonly (readonly [string, number])[] }
  | { readonly kind: 'struct' | 'union'; readonly fields: readonly FieldAnnotation[] }
  | {
      readonly kind: 'method';
      readonly name: string;
      readonly fields: readonly FieldAnnotation[];
      /** Each is named after an `@error` type. */
      readonly throws: readonly FieldAnnotation[];
    };

/** How an annotation starts. Any other text after `@thrift` is prose, as notes have always had. */
export const THRIFT_OPENING =
  /^[ \t]+(?:(?:i8|i16|i32|i64|uuid|set)(?=\s|$)|(?:struct|union|enum)\s*\{|method[ \t]+[\w.:'"]+[ \t]*\()/;

/** Reads the annotation that opens a text, and says where it ends. Throws a `ThriftMistake`. */
export function readThriftAnnotation(text: string): [ThriftAnnotation, end: number] {
  const tokens = new Tokens(text);
  return [annotationIn(tokens), tokens.offset];
}

function annotationIn(tokens: Tokens): ThriftAnnotation {
  const kind = tokens.take().text as ThriftAnnotation['kind'];
  const field = (): FieldAnnotation => {
    const id = Number(tokens.integer(16));
    tokens.expect(':');
    const first = tokens.expectKind('name', "a field's name");
    const isRequired = first === 'required' && tokens.next.kind === 'name';
    const name = isRequired ? tokens.take().text : first;
    return { id, name, isRequired, initial: tokens.accept('=') ? tokens.constant() : undefined };
  };
  const member = (): [string, number] => {
    const name = tokens.expectKind('name', "a member's name");
    tokens.expect('=');
    return [name, Number(tokens.integer(32))];
  };
  switch (kind) {
    case 'enum':
      return { kind, members: tokens.list('{', '}', member) };
    case 'struct':
    case 'union':
      return { kind, fields: tokens.list('{', '}', field) };
    case 'method': {
      const name = tokens.take().text;
      const fields = tokens.list('(', ')', field);
      const throws = tokens.acceptOnLine('throws') ? tokens.list('(', ')', field) : [];
      return { kind, name, fields, throws };
    }
    default:
      return { kind };
  }
}
