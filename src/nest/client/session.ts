import { Observable } from 'rxjs';
import type { Session } from '../../client/session.js';
import type { Contract } from '../../contract/contract.js';
import { metaCommands, type MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import type { Term } from '../../term/term.js';
import type { UbfClientSession } from './client-session.js';
import { emitted, inSubscriberContext, replyOf } from './observables.js';

const HANDLE = Symbol('session');

/** What a user holds of a session. The session holds no way back to it, so that it can be seen to be forgotten. */
export class SessionHandle implements UbfClientSession {
  readonly #session: Session;
  #meta: MetaCommands | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  get contract(): Contract | undefined {
    return this.#session.inner.checker.contract;
  }

  get welcome(): Term | undefined {
    return this.#session.inner.welcome;
  }

  get state(): string | undefined {
    return this.#session.state;
  }

  get ended(): boolean {
    return this.#session.ended;
  }

  get meta(): MetaCommands {
    return (this.#meta ??= metaCommands((request) => this.#session.caller.exchange(request)));
  }

  call(request: unknown, options?: CallOptions): Promise<never> {
    return this.#session.caller.send('call', undefined, request, options).outcome as Promise<never>;
  }

  stream(request: unknown, options?: CallOptions): AsyncGenerator<never, void, undefined> {
    const items = this.#session.caller.stream(request, options);
    // Whoever holds a stream that has yet to begin has not forgotten its session.
    return Object.defineProperty(items as AsyncGenerator<never, void, undefined>, HANDLE, {
      value: this,
    });
  }

  send(pattern: string, request: unknown, options?: CallOptions): Observable<never> {
    return replyOf(() => this.#session.caller.send('call', pattern, request, options));
  }

  emit(pattern: string, event: unknown): Observable<never> {
    const { caller, owner } = this.#session;
    return emitted(caller.send('event', pattern, event), owner.report);
  }

  events(): Observable<unknown> {
    return inSubscriberContext(
      new Observable((subscriber) =>
        this.#session.observe({
          next: (event) => subscriber.next(event),
          end: (reason) => (reason ? subscriber.error(reason) : subscriber.complete()),
        }),
      ),
    );
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#session.dispose();
  }
}
