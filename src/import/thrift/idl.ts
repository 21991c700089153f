// A .thrift file as plain data. Each `at` is an offset into its text.
import type { Constant } from '../../contract/thrift/tokens.js';

export type IdlType = { readonly at: number } & (
  | { readonly kind: 'name'; readonly name: string }
  | { readonly kind: 'list' | 'set'; readonly item: IdlType }
  | { readonly kind: 'map'; readonly key: IdlType; readonly value: IdlType }
);

export interface Named {
  readonly name: string;
  readonly at: number;
  /** The comments above it, and behind it on its line. */
  readonly doc: string;
}

export interface IdlField extends Named {
  readonly id: number;
  readonly presence?: string;
  readonly type: IdlType;
  readonly initial?: Constant;
}

export interface IdlMethod extends Named {
  readonly isOneway: boolean;
  /** Absent for `void`. */
  readonly result?: IdlType;
  readonly fields: readonly IdlField[];
  readonly throws: readonly IdlField[];
}

export type IdlDefinition = Named &
  (
    | { readonly kind: 'typedef'; readonly type: IdlType }
    | { readonly kind: 'const'; readonly type: IdlType; readonly value: Constant }
    | { readonly kind: 'enum'; readonly members: readonly (Named & { readonly value: bigint })[] }
    | { readonly kind: 'struct' | 'union' | 'exception'; readonly fields: readonly IdlField[] }
    | { readonly kind: 'service'; readonly base?: string; readonly methods: readonly IdlMethod[] }
  );

export interface IdlFile {
  readonly includes: readonly { readonly path: string; readonly at: number }[];
  /** The lines that only tell a generator where to put its code, as they are written. */
  readonly headers: readonly string[];
  readonly definitions: readonly IdlDefinition[];
}
