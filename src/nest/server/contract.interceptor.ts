import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { Observable, of, throwError } from 'rxjs';
import { BINDINGS } from './bound-method.js';
import { exchangeOf } from './exchange.js';
import { isShared } from '../internals/shared-methods.js';

/**
 * Guards a UBF handler. `@UbfHandler` attaches it, so it need not be registered.
 *
 * It keeps other transports' messages from a handler that has no pattern for them, and raises a reply that breaks the contract
 * as a {@link UbfBreachError} that outer interceptors and exception filters can see. The reply is
 * judged as the outer interceptors have shaped it.
 */
@Injectable()
export class UbfContractInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const exchange = exchangeOf(context.getArgByIndex(1));
    if (!exchange) {
      const handler = context.getHandler();
      return Reflect.hasOwnMetadata(BINDINGS, handler) && !isShared(handler)
        ? throwError(() => new RpcException('This handler serves only UBF sessions'))
        : next.handle();
    }
    if (exchange.noteAdmitted()) return of(undefined);
    // `handle()` keeps the async context that it is called in. Nest 11 subscribes outside it.
    const replies = next.handle();
    return new Observable((subscriber) => {
      const fail = (error: unknown): void => {
        exchange.noteThrown(error);
        subscriber.error(exchange.forNest(error));
      };
      // The value has been out through the other interceptors by now, and the session has judged it.
      const end = (): void => {
        const breach = exchange.raiseBreach();
        if (breach) subscriber.error(breach);
        else subscriber.complete();
      };
      return replies.subscribe({
        next: (value) => subscriber.next(value),
        error: fail,
        complete: () => exchange.whenReplied(end, fail),
      });
    });
  }
}
