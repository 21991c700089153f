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
import { controllersOf } from '../internals/modules.js';
import { unpipedArguments } from '../internals/parameters.js';
import { APP_PARTS, forEachServer } from './app-link.js';
import { BINDINGS, type BoundMethod } from './bound-method.js';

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
    const target = { instance, key: method.key, contextId };
    return hook.apply(instance, await unpipedArguments(this.contexts, target, payload, context));
  }

  /** The controller that has this method, which it may have inherited. */
  private controllerOf(method: BoundMethod): Type<object> {
    const hasMethod = ({ prototype }: Type<object>): boolean => {
      const candidate: unknown = Reflect.get(prototype as object, method.key);
      return (
        typeof candidate === 'function' && Reflect.getOwnMetadata(BINDINGS, candidate) === method
      );
    };
    const controller = this.controllers.get(method) ?? controllersOf(this.modules).find(hasMethod);
    if (!controller)
      throw new UbfError('invalid_setup', `${method.label}: no controller has this stop hook`);
    this.controllers.set(method, controller);
    return controller;
  }
}
