// Terminus reports `shutting_down`, and waits out its `gracefulShutdownTimeoutMs`, in
// `beforeApplicationShutdown`. Nest calls that after `onModuleDestroy`, where UBF servers must drain
// to have their providers. So its hook is run ahead of the drain, and not again in its own turn.
import type { BeforeApplicationShutdown } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

/** Terminus's providers that have the hook. It is an optional peer, so it is known by name. */
export function terminusHooks(modules: ModulesContainer): BeforeApplicationShutdown[] {
  return [...modules.values()]
    .filter(({ metatype }) => metatype?.name === 'TerminusModule')
    .flatMap(({ providers }) => [...providers.values()])
    .map(({ instance }) => instance as Partial<BeforeApplicationShutdown> | null)
    .filter(
      (instance): instance is BeforeApplicationShutdown => !!instance?.beforeApplicationShutdown,
    );
}

export async function runEarly(hook: BeforeApplicationShutdown): Promise<void> {
  const outcome: unknown = hook.beforeApplicationShutdown('SIGTERM');
  hook.beforeApplicationShutdown = () => outcome;
  // A failure is Nest's to report, when its turn comes.
  await Promise.allSettled([outcome]);
}
