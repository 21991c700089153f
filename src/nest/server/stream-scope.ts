import type { NestInterceptor } from '@nestjs/common';
import { exchangeOf } from './exchange.js';

/**
 * Stands next to a method that may stream, and keeps the async context that it is called in. A
 * generator's body runs in the context of whoever reads it, and Nest 11 gives us a method's result
 * outside the stores that its interceptors have set.
 */
export const STREAM_SCOPE: NestInterceptor = {
  intercept(context, next) {
    exchangeOf(context.getArgByIndex(1))?.noteMethodScope();
    return next.handle();
  },
};
