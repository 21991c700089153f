import type { NestInterceptor } from '@nestjs/common';
import { Observable } from 'rxjs';
import { exchangeOf } from './exchange.js';

/**
 * Stands next to a start or restart hook, inside every other interceptor, and tells the exchange
 * what the method itself did. Further out, a refusal that was caught looks like a success.
 */
export const HOOK_WITNESS: NestInterceptor = {
  intercept(context, next) {
    const exchange = exchangeOf(context.getArgByIndex(1));
    // Not on subscribing, which Nest 11 does outside the other interceptors' async context.
    const replies = next.handle();
    if (!exchange?.needsConsent) return replies;
    return new Observable((subscriber) => {
      const subscription = replies.subscribe({
        next(value) {
          exchange.noteHook('replied');
          subscriber.next(value);
        },
        error(error) {
          exchange.noteHook('failed');
          subscriber.error(error);
        },
        complete() {
          exchange.noteHook('completed');
          subscriber.complete();
        },
      });
      // A start hook is followed to its end even if no one waits: if it succeeds, a stop hook is owed.
      return exchange.context.kind === 'start' ? undefined : subscription;
    });
  },
};
