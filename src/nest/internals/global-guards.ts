// Nest tells a strategy nothing of the configuration that its handlers were built with. Only the
// NestMicroservice knows, so this listens in on the step in which it builds them.
import type { ApplicationConfig } from '@nestjs/core';
import { NestMicroservice } from '@nestjs/microservices';
import { UBF_TRANSPORT } from '../server/bound-method.js';
import { revealSharedMethods, type Explored } from './shared-methods.js';

/** The private parts of a `NestMicroservice` that are read here. */
interface Microservice extends Explored {
  readonly serverInstance: { readonly transportId?: unknown };
  readonly applicationConfig?: ApplicationConfig;
  readonly container?: { readonly applicationConfig?: ApplicationConfig };
  registerListeners: (this: Microservice) => void;
}

const skipped = new WeakMap<object, () => string[]>();
let isWatching = false;

/** Call before Nest gives a server its handlers. It changes nothing for other transports. */
export function watchGlobalGuards(): void {
  if (isWatching) return;
  isWatching = true;
  const prototype = NestMicroservice.prototype as unknown as Microservice;
  const { registerListeners } = prototype;
  prototype.registerListeners = function () {
    const applied = guardsOf(this.applicationConfig);
    skipped.set(this.serverInstance, () =>
      [...guardsOf(this.container?.applicationConfig)]
        .filter(([guard]) => !applied.has(guard))
        .map(([, name]) => name),
    );
    if (this.serverInstance.transportId === UBF_TRANSPORT) revealSharedMethods(this);
    registerListeners.call(this);
  };
}

/** The warning for a server whose handlers were built without some of the app's global guards. */
export function skippedGuardsWarning(server: object): string | undefined {
  const names = skipped.get(server)?.() ?? [];
  if (names.length === 0) return undefined;
  return `the app's global guards (${names.join(', ')}) will not run for UBF calls. Give connectMicroservice { inheritAppConfig: true } as its second argument, and call useGlobalGuards before it`;
}

/** Each global guard, with its name. */
function guardsOf(config: ApplicationConfig | undefined): Map<object, string> {
  const guards = new Map<object, string>();
  for (const guard of config?.getGlobalGuards() ?? []) guards.set(guard, guard.constructor?.name);
  for (const scoped of config?.getGlobalRequestGuards() ?? [])
    guards.set(scoped, scoped.metatype?.name ?? String(scoped.name));
  return guards;
}
