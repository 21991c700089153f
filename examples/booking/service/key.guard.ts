import { Inject, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import type { UbfContext } from 'nestjs-ubf';
import { createHash, timingSafeEqual } from 'node:crypto';

export const API_KEY = Symbol('API_KEY');

/** Admits the apps that know the service's key. Who the guest is, `login` tells. */
@Injectable()
export class KeyGuard implements CanActivate {
  constructor(@Inject(API_KEY) private readonly key: string) {}

  canActivate(context: ExecutionContext): boolean {
    const { authorization = '' } = context.switchToRpc().getContext<UbfContext>().metadata;
    return timingSafeEqual(digest(authorization), digest(`Bearer ${this.key}`));
  }
}

/** Digests are all of one length, as a comparison in constant time needs. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
