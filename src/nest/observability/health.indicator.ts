import { Inject, Injectable, Optional } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { ContractTypes } from '../../contract/contract.js';
import { UbfBreachError } from '../../protocol/breach.js';
import { UbfRefusedError } from '../../protocol/client/meta-commands.js';
import { startTimer, stopTimer } from '../../protocol/scheduling.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { callback, checkOptions, duration, object } from '../../term/options.js';
import type { UbfClientOptions } from '../client/client-options.js';
import type { UbfClientSession } from '../client/client-session.js';
import { UbfClient } from '../client/ubf.client.js';
import { forEachServer, type LinkedServer } from '../server/app-link.js';

/** Options for {@link UbfHealthIndicator.pingCheck}. */
export interface UbfHealthOptions<Types extends ContractTypes = ContractTypes> {
  /** Milliseconds for the whole check, connecting included. Default: 1,000. */
  timeout?: number;
  /** The calls to make. The service is down if this throws. Default: `info`. */
  probe?: (session: UbfClientSession<Types>) => unknown;
}

/** The result of a check, as Terminus takes it. `responseTime` is in milliseconds. */
export type UbfHealthResult<Key extends string = string> = Record<
  Key,
  { status: 'up'; responseTime: number } | { status: 'down'; message: string }
>;

/**
 * Checks a UBF service for `@nestjs/terminus`. Add it to a module's providers.
 *
 * @example
 * ```ts
 * this.health.check([() => this.ubf.pingCheck('irc', { contract: irc, port: 2000 })]);
 * ```
 */
@Injectable()
export class UbfHealthIndicator {
  /** The keys of servers that have refused `info`. Each refusal is a breach in their log and metrics. */
  readonly #reticent = new Set<string>();
  readonly #servers: LinkedServer[] = [];

  /** @internal */
  constructor(@Optional() @Inject(ModulesContainer) modules?: ModulesContainer) {
    if (modules) forEachServer(modules, (server) => this.#servers.push(server));
  }

  /** Whether this app's own UBF servers should be sent new work. It is down from the start of a shutdown. */
  readyCheck<Key extends string>(key: Key): UbfHealthResult<Key> {
    const isReady = this.#servers.length > 0 && this.#servers.every((server) => server.isReady);
    const message =
      this.#servers.length > 0 ? 'not listening, or shutting down' : 'the app has no UbfServer';
    const result = isReady ? { status: 'up', responseTime: 0 } : { status: 'down', message };
    return { [key]: result } as UbfHealthResult<Key>;
  }

  /**
   * Opens a session, makes a call in it, and closes it. A client's other sessions are not touched.
   *
   * @param target - A client, or the options for one.
   */
  async pingCheck<Key extends string, Types extends ContractTypes = ContractTypes>(
    key: Key,
    target: UbfClient<Types> | UbfClientOptions<Types>,
    options: UbfHealthOptions<Types> = {},
  ): Promise<UbfHealthResult<Key>> {
    const { timeout = 1_000, probe } = checkOptions('pingCheck', options, {
      timeout: duration,
      probe: callback,
    });
    const client = isClient(target) ? target : new UbfClient(target);
    const startedAt = performance.now();
    const opened = client.openSession();
    let timer: NodeJS.Timeout | undefined;
    let result: UbfHealthResult[string];
    try {
      await new Promise((resolve, reject) => {
        timer = startTimer(timeout, () =>
          reject(new UbfError('timeout', `no answer within ${timeout} ms`)),
        );
        opened
          .then((session) => (probe ? probe(session) : this.#ask(key, session)))
          .then(resolve, reject);
      });
      result = { status: 'up', responseTime: Math.round(performance.now() - startedAt) };
    } catch (error) {
      result = { status: 'down', message: summaryOf(asError(error)) };
    }
    stopTimer(timer);
    // Not awaited: a server that hangs must not hold up the answer.
    const closed = client === target ? opened.then((session) => session.close()) : client.close();
    closed.catch(() => undefined);
    return { [key]: result } as UbfHealthResult<Key>;
  }

  /** Any answer will do, a refusal too: it shows that the server reads, judges and replies. */
  async #ask(key: string, { meta }: Pick<UbfClientSession, 'meta'>): Promise<void> {
    try {
      // No service has the empty name, so this does nothing, and it is no breach to ask.
      await (this.#reticent.has(key) ? meta.restartService('') : meta.info());
    } catch (error) {
      if (error instanceof UbfBreachError && error.blame === 'client') this.#reticent.add(key);
      else if (!(error instanceof UbfRefusedError)) throw error;
    }
  }
}

function isClient<Types extends ContractTypes>(
  target: UbfClient<Types> | UbfClientOptions<Types>,
): target is UbfClient<Types> {
  return object(target) === undefined && 'openSession' in target;
}

/** A health page is often public, and a breach's later lines quote the message. */
function summaryOf(error: Error): string {
  const lines = error.message.split('\n');
  return printable(error instanceof UbfBreachError ? lines[0]! : lines.join('; '), 500);
}
