import type { Link } from '../protocol/link.js';
import { startTimer, stopTimer, type startRealTimer } from '../protocol/scheduling.js';
import { ServerConnection } from '../protocol/server/connection.js';
import type { Endpoint, Host } from '../protocol/server/host.js';
import { UbfError, UbfLimitError } from '../term/error.js';
import { didYouMean } from '../term/near-miss.js';
import type { Acceptor } from './transport.js';

export interface AcceptorSettings {
  readonly name: string | undefined;
  readonly maxConnections: number;
  readonly idleTimeout: number;
  /** For listeners that name none. */
  readonly startService: string | undefined;
}

/** A server's connections, from all of its listeners. */
export class Connections implements Acceptor {
  readonly name: string | undefined;
  readonly idleTimeout: number;
  readonly maxConnections: number;
  private readonly live = new Set<ServerConnection>();
  private draining = false;
  private onEmpty: (() => void) | undefined;

  constructor(
    readonly host: Host,
    private readonly settings: AcceptorSettings,
  ) {
    this.name = settings.name;
    this.idleTimeout = settings.idleTimeout;
    this.maxConnections = settings.maxConnections;
  }

  prepare(endpoint: Endpoint): Endpoint {
    const names = [...this.host.services.keys()];
    const onlyOne = endpoint.native && names.length === 1 ? names[0] : undefined;
    const startService = endpoint.startService ?? this.settings.startService ?? onlyOne;
    if (startService === undefined && endpoint.native) {
      throw new UbfError(
        'invalid_setup',
        `${endpoint.format} peers cannot choose a service, so the listener needs a startService: ${names.join(' or ')}`,
      );
    }
    if (startService !== undefined && !names.includes(startService)) {
      throw new UbfError(
        'invalid_setup',
        `the startService '${startService}' is not among the services (${names.join(', ')}).${didYouMean(startService, names)}`,
      );
    }
    return { ...endpoint, startService };
  }

  accept(link: Link, endpoint: Endpoint): boolean {
    const { maxConnections } = this;
    const isFull = this.live.size >= maxConnections;
    if (isFull) {
      this.host.hub.monitor.report(
        'peer',
        () =>
          new UbfLimitError('connections', 'maxConnections', maxConnections, maxConnections + 1),
        link.peer,
      );
    }
    if (isFull || this.draining) {
      link.abort();
      return false;
    }
    const connection = new ServerConnection(link, this.host, endpoint, this.forget);
    this.live.add(connection);
    connection.open();
    return true;
  }

  /** Lets the calls under way finish, and resolves when every session has stopped. */
  async drain(startDeadline: typeof startRealTimer = startTimer): Promise<void> {
    this.draining = true;
    if (this.live.size === 0) return;
    const empty = new Promise<void>((resolve) => (this.onEmpty = resolve));
    const { drainTimeout } = this.host;
    const timer = startDeadline(drainTimeout, () => {
      const error = new UbfError(
        'timeout',
        `closed at shutdown, with work left after ${drainTimeout} ms (option drainTimeout)`,
      );
      for (const connection of this.live) connection.abort(error);
    });
    for (const connection of this.live) connection.finish('shutdown');
    await empty;
    stopTimer(timer);
  }

  private readonly forget = (connection: ServerConnection): void => {
    this.live.delete(connection);
    if (this.live.size === 0) this.onEmpty?.();
  };
}
