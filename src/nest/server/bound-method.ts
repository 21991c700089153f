import type { CompiledContract } from '../../contract/compiled-contract.js';

/** The `transportId` of every `UbfServer`, as Nest's processing hooks see it. */
export const UBF_TRANSPORT: unique symbol = Symbol.for('nestjs-ubf.transport');

/** The metadata key of a method's {@link BoundMethod}. */
export const BINDINGS = 'nestjs-ubf:bindings';

/** What one decorator says a method is for. Without a service, it is the app's only one. */
export type Binding = { readonly service: CompiledContract | string | undefined } & (
  | { readonly kind: 'call'; readonly state: string | undefined; readonly request: string }
  /** Without a name: every event that no other method takes. */
  | { readonly kind: 'event'; readonly event: string | undefined }
  | { readonly kind: 'start' | 'restart' | 'stop' | 'pause' | 'resume' }
);

/** A decorated method. It reaches the server in the `extras` of Nest's handler. */
export interface BoundMethod {
  /** `Class.method`, for messages. */
  readonly label: string;
  readonly prototype: object;
  readonly key: string | symbol;
  readonly bindings: readonly Binding[];
}
