// Nest's default filter turns an `HttpException` into "Internal server error", and a guard throws
// before any interceptor could see it. No filter can be put last either, so this listens in on that one.
import { BaseRpcExceptionFilter } from '@nestjs/microservices';
import { exchangeOf } from '../server/exchange.js';

let isWatching = false;

/** Tells each UBF call's exchange what its pipeline threw. It changes nothing that Nest does. */
export function watchDefaultFilter(): void {
  if (isWatching) return;
  isWatching = true;
  const prototype = BaseRpcExceptionFilter.prototype as BaseRpcExceptionFilter<unknown, unknown>;
  const handle = Reflect.get(prototype, 'catch');
  prototype.catch = function (exception, host) {
    exchangeOf(host?.getArgByIndex?.(1))?.noteUnfiltered(exception);
    return handle.call(this, exception, host);
  };
}
