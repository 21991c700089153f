import { Observable } from 'rxjs';
import type { Destination } from '../../protocol/client/handshake.js';
import { metaCommands, type MetaCommands } from '../../protocol/client/meta-commands.js';
import { Pending, type CallOptions, type PendingKind } from '../../protocol/client/pending.js';
import { termToSend } from '../../protocol/client/requests.js';
import { asError } from '../../term/error.js';
import { checkOptions, duration, must } from '../../term/options.js';
import type { Term } from '../../term/term.js';
import { UnderWay } from './under-way.js';

/** Where a caller's messages go. */
export interface Outlet {
  readonly state: string | undefined;
  /** Gives the message to a connection, at once if there is one, or else rejects it. */
  submit(pending: Pending): void;
}

const CALL_CHECKS = {
  timeout: duration,
  signal: must(
    'an AbortSignal',
    (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function',
  ),
};

/** Turns the calls and events of a client or a session into messages, as promises or Observables. */
export class Caller {
  readonly underWay = new UnderWay();
  readonly meta: MetaCommands = metaCommands(
    (request) => this.call(undefined, request, undefined, 'raw') as Promise<Term>,
  );

  constructor(
    private readonly outlet: () => Outlet,
    private readonly contract: Destination['contract'],
    private readonly timeout: number,
  ) {}

  call(
    name: string | undefined,
    request: unknown,
    options?: CallOptions,
    kind: PendingKind = 'call',
  ): Promise<unknown> {
    return this.begin(kind, name, () => request, options).outcome;
  }

  /** Cold: each subscription is a call, and unsubscribing gives it up. */
  send(name: string, request: () => unknown, options?: CallOptions): Observable<unknown> {
    return new Observable((subscriber) => {
      const { pending, outcome } = this.begin('call', name, request, options);
      // By way of a promise, the reply comes in the subscriber's async context and in turn with events.
      outcome.then(
        (reply) => {
          subscriber.next(reply);
          subscriber.complete();
        },
        (error: unknown) => subscriber.error(error),
      );
      return () => void pending.giveUp();
    });
  }

  /** Hot: the event is sent now. A failure that no one has subscribed to hear goes to `unheard`. */
  emit(name: string, event: unknown, unheard: (error: Error) => void): Observable<undefined> {
    let isObserved = false;
    const sent = this.call(name, event, undefined, 'event') as Promise<undefined>;
    sent.catch((error: unknown) => (isObserved ? undefined : unheard(asError(error))));
    return new Observable((subscriber) => {
      isObserved = true;
      sent.then(
        () => {
          subscriber.next(undefined);
          subscriber.complete();
        },
        (error: unknown) => subscriber.error(error),
      );
    });
  }

  private begin(
    kind: PendingKind,
    name: string | undefined,
    value: () => unknown,
    options: CallOptions | undefined,
  ): { pending: Pending; outcome: Promise<unknown> } {
    let pending!: Pending;
    const outcome = new Promise(
      (resolve, reject) => (pending = new Pending(kind, [], resolve, reject)),
    );
    try {
      this.start(pending, name, value(), options);
    } catch (error) {
      pending.reject(error as Error);
    }
    this.underWay.add(pending, outcome);
    return { pending, outcome };
  }

  private start(
    pending: Pending,
    name: string | undefined,
    value: unknown,
    options: CallOptions | undefined,
  ): void {
    const outlet = this.outlet();
    const what = pending.kind === 'event' ? 'event' : 'request';
    const contract = pending.kind === 'raw' ? undefined : this.contract;
    if (options) checkOptions('a call', options, CALL_CHECKS);
    // Converted now if possible, so that what the caller does to the value later does not matter.
    if (contract !== 'remote') pending.term = termToSend(contract, what, name, value, outlet.state);
    else pending.makeTerm = (fetched) => termToSend(fetched, what, name, value, outlet.state);
    pending.limit(options?.timeout ?? this.timeout, options?.signal);
    if (pending.settled) return;
    outlet.submit(pending);
    pending.detach();
  }
}
