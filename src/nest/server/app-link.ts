import type { ModulesContainer } from '@nestjs/core';
import type { Hub } from '../../protocol/server/hub.js';
import { forEachStrategy } from '../internals/modules.js';
import type { BoundMethod } from './bound-method.js';
import type { ServiceOptions } from './server-options.js';

/** What the app's container lends to a server, which is built outside it. */
export interface AppParts {
  /** From `UbfModule`. Resolves when its transaction logs are in place. */
  shared?: () => Promise<{ hub: Hub; services: readonly ServiceOptions[] }>;
  /** Set from SIGTERM on, while the server goes on serving for a delay. */
  isLeaving?: boolean;
  /** Calls a method with no guards, pipes, interceptors or filters. */
  callBare?: (method: BoundMethod, payload: unknown, context: object) => Promise<unknown>;
}

export const APP_PARTS: unique symbol = Symbol.for('nestjs-ubf.app-parts');

export interface LinkedServer {
  readonly [APP_PARTS]: AppParts;
  readonly isReady: boolean;
  close(): Promise<void>;
}

/** Calls back with each `UbfServer` of the app, also those that are connected later. */
export function forEachServer(
  modules: ModulesContainer,
  visit: (server: LinkedServer) => void,
): void {
  forEachStrategy(modules, (target) => {
    if (APP_PARTS in target) visit(target as LinkedServer);
  });
}
