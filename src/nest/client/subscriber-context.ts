import { Observable } from 'rxjs';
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
