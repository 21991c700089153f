import { UseInterceptors } from '@nestjs/common';
import { HOOK_WITNESS } from '../server/hook-witness.js';
import { StopHookCaller } from '../server/stop-hook-caller.js';
import { bind, serviceOf, withInnermost, type ServiceRef } from './binding.js';

/**
 * Makes a method the service's start hook. Its payload is the term that the client gave to
 * `startSession`, and it passes through guards like any handler.
 *
 * To accept, return a term for the client (default: `ok`); name a first state with `ctx.moveTo` and
 * set `ctx.session.data` if you wish. To refuse, throw an `RpcException` with the reason. A filter
 * or an interceptor can change the reason, but cannot turn a refusal into an acceptance.
 *
 * @param service - Default: the app's only service.
 */
export function UbfStart(service?: ServiceRef): MethodDecorator {
  return withInnermost(
    HOOK_WITNESS,
    bind([{ kind: 'start', service: serviceOf('UbfStart', service) }]),
  );
}

/**
 * Makes a method answer `restartService`. Its payload is the term that the client gave, and it
 * passes through guards. To refuse, throw an `RpcException` with the reason.
 *
 * @param service - Default: the app's only service.
 */
export function UbfRestart(service?: ServiceRef): MethodDecorator {
  return withInnermost(
    HOOK_WITNESS,
    bind([{ kind: 'restart', service: serviceOf('UbfRestart', service) }]),
  );
}

/**
 * Makes a method the service's stop hook, called once for each accepted session however it ends,
 * and for one whose start hook succeeded too late. Its payload is a {@link StopReason}. No guard,
 * pipe, interceptor or filter can keep it from running.
 *
 * @param service - Default: the app's only service.
 */
export function UbfStop(service?: ServiceRef): MethodDecorator {
  return bare(bind([{ kind: 'stop', service: serviceOf('UbfStop', service) }]));
}

/**
 * Makes a method hear that a resumable session has lost its connection, or is about to be stored for
 * another instance. Its payload is a {@link PauseReason}. Like the stop hook, it passes no guard.
 *
 * @param service - Default: the app's only service.
 */
export function UbfPause(service?: ServiceRef): MethodDecorator {
  return bare(bind([{ kind: 'pause', service: serviceOf('UbfPause', service) }]));
}

/**
 * Makes a method decide whether a resumable session goes on. Its payload is a {@link ResumeInfo}, and
 * it passes through guards. It may migrate `ctx.session.data` and, if the session was stored, name
 * another state with `ctx.moveTo`. To refuse, throw: the session ends, and its client is told why.
 *
 * @param service - Default: the app's only service.
 */
export function UbfResume(service?: ServiceRef): MethodDecorator {
  return withInnermost(
    HOOK_WITNESS,
    bind([{ kind: 'resume', service: serviceOf('UbfResume', service) }]),
  );
}

function bare(register: MethodDecorator): MethodDecorator {
  return (target, key, descriptor) => {
    register(target, key, descriptor);
    UseInterceptors(StopHookCaller)(target, key, descriptor);
  };
}
