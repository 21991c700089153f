import { Observable, type Subscriber } from 'rxjs';
import type { ProblemReporter } from '../../client/session.js';
import type { Message } from '../../client/under-way.js';
import { asError } from '../../term/error.js';
import { captureContext } from '../../protocol/async-context.js';

/** Tells each subscriber in the async context where it subscribed, whoever caused the news. */
export function inSubscriberContext<Value>(source: Observable<Value>): Observable<Value> {
  return new Observable((subscriber) => {
    const inContext = captureContext();
    return source.subscribe({
      next: (value) => inContext(() => subscriber.next(value)),
      error: (error: unknown) => inContext(() => subscriber.error(error)),
      complete: () => inContext(() => subscriber.complete()),
    });
  });
}

/** Cold: each subscription is a call, and unsubscribing gives it up. */
export function replyOf(call: () => Message): Observable<never> {
  return new Observable((subscriber) => {
    const message = call();
    tell(subscriber, message);
    return () => void message.giveUp();
  });
}

/** Hot: the event has been sent already. A failure that no one has subscribed to hear is reported. */
export function emitted(message: Message, report: ProblemReporter): Observable<never> {
  let isObserved = false;
  message.outcome.catch((error: unknown) =>
    isObserved ? undefined : report('us', () => asError(error)),
  );
  return new Observable((subscriber) => {
    isObserved = true;
    tell(subscriber, message);
  });
}

/** By way of a promise, the outcome comes in the subscriber's async context and in turn with events. */
function tell(subscriber: Subscriber<never>, { outcome }: Message): void {
  outcome.then(
    (value) => {
      subscriber.next(value as never);
      subscriber.complete();
    },
    (error: unknown) => subscriber.error(error),
  );
}
