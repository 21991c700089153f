import type { Link, Peer } from '../protocol/link.js';
import { ClassicConnection } from '../protocol/server/classic-connection.js';
import type { Endpoint, Host } from '../protocol/server/host.js';
import { UbfError } from '../term/error.js';
import { didYouMean } from '../term/near-miss.js';

export interface AcceptorSettings {
  /** The name that the server was given. */
  readonly name?: string;
  /** For listeners that name none. */
  readonly startService?: string;
  /** Whether callers in this process are offered multiplexing. Default: true. */
  readonly multiplex?: boolean;
}

/** What a server's listeners hand their connections to. */
export class Acceptor {
  constructor(
    readonly host: Host,
    readonly settings: AcceptorSettings = {},
  ) {}

  /** Throws if the endpoint cannot be served. Gives it with its start service settled. */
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

  /** Serves a link. If the server is full or closing, aborts it and gives false. */
  accept(link: Link, endpoint: Endpoint): boolean {
    if (!this.admit(link.peer)) {
      link.abort();
      return false;
    }
    const connection = new ClassicConnection(link, this.host, endpoint);
    this.host.roster.add(connection);
    connection.open();
    return true;
  }

  /** Takes the place of a session for a new connection, unless the server is full or closing. */
  admit(peer: Peer): boolean {
    const { roster, hub } = this.host;
    if (roster.isDraining) return false;
    const refusal = roster.admitConnection();
    if (refusal) hub.monitor.report('peer', () => refusal, peer);
    return !refusal;
  }
}
