import type { ContractTypes, Given } from '../../contract/contract.js';
import type { UbfSession } from '../../protocol/server/session.js';
import type { TypeValues } from '../term-source.js';

/** What a function that stands for a handler can see and do. */
export interface MockContext<Types extends ContractTypes = ContractTypes> {
  /** The state in which the request came. */
  readonly state: Types['state'];
  /** For sending events, keeping data, and closing the session. */
  readonly session: UbfSession<Types>;
  /** These three are as in `UbfContext`. */
  readonly metadata: Readonly<Record<string, string | undefined>>;
  readonly deadline: number | undefined;
  readonly signal: AbortSignal;
  /** Names the next state. Default: the first that the contract lists for the reply. */
  moveTo(state: Types['state']): void;
}

type Fixed<Reply> = unknown extends Reply
  ? object | string | number | bigint | boolean | undefined | null
  : Loose<Reply>;

type Loose<Reply> = Reply | Given<Reply>;

type Made<Reply> =
  Loose<Reply> | (Reply extends readonly (infer Item)[] ? AsyncIterable<Loose<Item>> : never);

/** A reply, or a function that gives one or streams a list. If it throws, the call fails as a handler's would. */
export type MockReply<Types extends ContractTypes, Name extends keyof Types['calls']> =
  | Fixed<Types['calls'][Name]['reply']>
  | ((
      request: Types['calls'][Name]['request'],
      context: MockContext<Types>,
    ) => Made<Types['calls'][Name]['reply']> | Promise<Made<Types['calls'][Name]['reply']>>);

/** A legal request that a mock has had. */
export type MockCall<Types extends ContractTypes = ContractTypes> = {
  [Name in keyof Types['calls']]: {
    /** The name of the request's type. */
    readonly name: Name;
    readonly request: Types['calls'][Name]['request'];
    readonly state: Types['state'];
    /** Absent if none came with it. */
    readonly metadata?: Readonly<Record<string, string | undefined>>;
    /** Set, like `next`, once the call has been answered as the contract allows. */
    readonly reply?: Types['calls'][Name]['reply'];
    readonly next?: Types['state'];
  };
}[keyof Types['calls']];

/** Options for {@link UbfMock}. */
export interface MockOptions<Types extends ContractTypes = ContractTypes> {
  /** The same seed gives the same replies to the same calls. Default: 1. */
  seed?: number;
  /** Values for generated replies and events, by type or field, such as `{ nick: ['ann', 'bob'] }`. */
  values?: TypeValues;
  /** Replies in place of generated ones, by the name of the request's type. */
  replies?: { readonly [Name in keyof Types['calls']]?: MockReply<Types, Name> };
  /** The state that a session begins in. Default: the contract's first. */
  state?: Types['state'];
}
