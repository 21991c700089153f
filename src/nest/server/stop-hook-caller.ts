import {
  Inject,
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  type Type,
} from '@nestjs/common';
import {
  ContextIdFactory,
  ExternalContextCreator,
  ModuleRef,
  ModulesContainer,
} from '@nestjs/core';
import type { Observable } from 'rxjs';
import { UbfError } from '../../term/error.js';
import { APP_PARTS, forEachServer } from './app-link.js';
import { BINDINGS, type BoundMethod } from './bound-method.js';
import { CONTEXT, PARAMETERS, PAYLOAD } from './payload-parameters.js';

const PARAMETER_SOURCE = {
  exchangeKeyForValue: (type: number, _key: unknown, [payload, context]: unknown[]): unknown =>
    type === PAYLOAD ? payload : type === CONTEXT ? context : null,
};

/**
 * Lets a server call stop hooks outside Nest's pipeline, where a guard or a pipe could keep
 * a session from being cleaned up. It intercepts nothing: `@UbfStop` attaches it only so that Nest
 * builds it, with the injector at hand, in apps that do not import `UbfModule` too.
 */
@Injectable()
export class StopHookCaller implements NestInterceptor {
  private readonly controllers = new Map<BoundMethod, Type<object>>();

  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
    @Inject(ExternalContextCreator) private readonly contexts: ExternalContextCreator,
  ) {
    forEachServer(
      modules,
      (server) => (server[APP_PARTS].callBare ??= (...args) => this.call(...args)),
    );
  }

  intercept(_context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle();
  }

  private async call(method: BoundMethod, payload: unknown, context: object): Promise<unknown> {
    const contextId = ContextIdFactory.create();
    const request = {
      pattern: method.label,
      data: payload,
      context,
      getData: () => payload,
      getContext: () => context,
      getPattern: () => method.label,
    };
    this.moduleRef.registerRequestByContextId(request, contextId);
    const instance = await this.moduleRef.resolve(this.controllerOf(method), contextId, {
      strict: false,
    });
    const hook = Reflect.get(instance, method.key) as (...args: unknown[]) => unknown;
    // `contexts.create` always applies pipes, so only its account of the parameters is used.
    const parameters = this.contexts
      .getMetadata(instance, method.key as string, PARAMETERS, PARAMETER_SOURCE, 'rpc')
      .getParamsMetadata('', contextId);
    const args: unknown[] = parameters.length > 0 ? [] : [payload, context];
    for (const { index, extractValue } of parameters)
      args[index] = await (extractValue as (...given: unknown[]) => unknown)(payload, context);
    return hook.apply(instance, args);
  }

  /** The controller that has this method, which it may have inherited. */
  private controllerOf(method: BoundMethod): Type<object> {
    const hasMethod = ({ prototype }: Type<object>): boolean => {
      const candidate: unknown = Reflect.get(prototype as object, method.key);
      return (
        typeof candidate === 'function' && Reflect.getOwnMetadata(BINDINGS, candidate) === method
      );
    };
    const controller =
      this.controllers.get(method) ??
      [...this.modules.values()]
        .flatMap(({ controllers }) => [...controllers.keys()] as Type<object>[])
        .find(hasMethod);
    if (!controller)
      throw new UbfError('invalid_setup', `${method.label}: no controller has this stop hook`);
    this.controllers.set(method, controller);
    return controller;
  }
}
