import { UseInterceptors, type NestInterceptor } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { isContract } from '../../contract/compiled-contract.js';
import type { Contract } from '../../contract/contract.js';
import { UbfError } from '../../term/error.js';
import { UbfContractInterceptor } from '../server/contract.interceptor.js';
import { BINDINGS, UBF_TRANSPORT, type Binding, type BoundMethod } from '../server/bound-method.js';
import { isShared } from '../internals/shared-methods.js';

/** A service, by its contract or by its name. */
export type ServiceRef = string | Pick<Contract, 'name' | 'states'>;

/**
 * Registers a method with Nest as a message handler that only a `UbfServer` takes. Decorators may
 * be stacked, also with those of another transport.
 */
export function bind(
  bindings: readonly Binding[],
): (target: object, key: string | symbol, descriptor: PropertyDescriptor) => void {
  return (target, key, descriptor) => {
    const label = `${target.constructor.name}.${String(key)}`;
    const method: unknown = descriptor?.value;
    if (typeof method !== 'function')
      throw new UbfError('invalid_setup', `${label}: a UBF decorator goes on a method`);
    const earlier = Reflect.getOwnMetadata(BINDINGS, method) as BoundMethod | undefined;
    const bound: BoundMethod = {
      label,
      prototype: target,
      key,
      bindings: [...(earlier?.bindings ?? []), ...bindings],
    };
    Reflect.defineMetadata(BINDINGS, bound, method);
    if (!isShared(method))
      MessagePattern(`ubf:${label}`, UBF_TRANSPORT, { ubf: bound })(target, key, descriptor);
    if (!earlier) UseInterceptors(UbfContractInterceptor)(target, key, descriptor);
  };
}

/** A decorator that also puts an interceptor inside all the others that the method has. */
export function withInnermost(
  interceptor: NestInterceptor,
  register: MethodDecorator,
): MethodDecorator {
  return (target, key, descriptor) => {
    register(target, key, descriptor);
    // The interceptor added last is the innermost, so this waits for the method's other decorators.
    // They run in this turn, and Nest reads them only once it has built the app.
    void Promise.resolve().then(() =>
      UseInterceptors(interceptor)(
        target,
        key,
        Object.getOwnPropertyDescriptor(target, key) ?? descriptor,
      ),
    );
  };
}

/** The service that a decorator's argument names. */
export function serviceOf(decorator: string, service: unknown): Binding['service'] {
  if (service === undefined || typeof service === 'string' || isContract(service)) return service;
  throw new UbfError('invalid_setup', `@${decorator}: the service must be a contract or its name`);
}
