// Loads the module that is augmented below. It leaves no trace in the declarations.
import type {} from 'expect';
import type { Observable } from 'rxjs';

/** A value, in any part of which an asymmetric matcher such as `expect.any(String)` may stand. */
type Like<Value> =
  | Value
  | { asymmetricMatch(other: unknown): boolean }
  | (Value extends object ? { [Key in keyof Value]: Like<Value[Key]> } : never);

type StateOf<Subject> = Subject extends { readonly state: infer State }
  ? Exclude<State, undefined>
  : string;

type EventOf<Subject> = Subject extends { events(): Observable<infer Event> } ? Event : unknown;

/** What `toBreakContract` may ask of a breach, besides who is to blame. */
export interface BreachDetails {
  /** The state in which it happened. */
  state?: string;
  /** Why the handler failed or refused: a part of the text, or a pattern. */
  reason?: string | RegExp;
}

/** The matchers, as `expect(subject)` offers them. */
export interface UbfMatchers<Result, Subject> {
  /** The client or session is in this state. */
  toBeInState(state: StateOf<Subject>): Result;
  /** The call, a promise or an Observable, fails with a breach by this end. Await it. */
  toBreakContract(blame?: 'client' | 'server', details?: BreachDetails): Promise<void>;
  /** The client or session has had this event, or gets it within `timeout` (default: 2,000 ms). Await it. */
  toReceiveEvent(event: Like<EventOf<Subject>>, options?: { timeout?: number }): Promise<void>;
  /** The same, for exactly these events in this order, and no others so far. Await it. */
  toReceiveEvents(
    events: readonly Like<EventOf<Subject>>[],
    options?: { timeout?: number },
  ): Promise<void>;
}

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace -- This is how jest's types are extended. */

// For `@types/jest`.
declare global {
  namespace jest {
    interface Matchers<R, T> extends UbfMatchers<R, T> {}
  }
}

// For `@jest/globals`.
declare module 'expect' {
  interface Matchers<R, T> extends UbfMatchers<R, T> {}
}
