import { Connections, type Dialer } from '../client/connections.js';
import { ClassicConnection } from '../protocol/client/classic-connection.js';
import type { Destination, SessionListener } from '../protocol/client/connection.js';
import { fetchContract } from '../protocol/client/meta-commands.js';
import { MultiplexedConnection } from '../protocol/client/multiplexed-connection.js';
import type { ClientSession } from '../protocol/client/session.js';
import type { Limits } from '../protocol/limits.js';
import { FEATURES } from '../protocol/multiplex/offer.js';
import type { ClientTransport } from './transport.js';

/** All that it takes to open a session. */
export interface Route {
  /** Tried in order. */
  readonly transports: readonly ClientTransport[];
  readonly destination: Destination;
  readonly limits: Limits;
  readonly pipelining: boolean;
  /** False keeps to classic UBF, whatever the server offers. */
  readonly multiplex?: boolean;
  /** For each transport: connecting, the hello and `startSession`. */
  readonly connectTimeout: number;
}

/** `linger`: how many milliseconds a multiplexed connection with no sessions is kept. */
export function dialersOf(
  { transports, limits, pipelining, multiplex, connectTimeout }: Route,
  linger: number,
  resumes = false,
): Dialer[] {
  const settings = {
    maxCallsInFlight: pipelining ? limits.maxCallsInFlight : 1,
    linger,
    resumes,
    connectTimeout,
  };
  const dialerOf = (transport: ClientTransport): Dialer => ({
    label: transport.label,
    fetchContract,
    resolve: transport.resolve && (async () => (await transport.resolve!()).map(dialerOf)),
    async dial(signal, awaits, isProbe) {
      const dialled = await transport.dial({ limits, signal, isProbe });
      if ('frames' in dialled) return new MultiplexedConnection(dialled.frames, FEATURES, settings);
      const { link, manner } = dialled;
      const agreed = multiplex === false ? { ...manner, multiplex: undefined } : manner;
      const connection = new ClassicConnection(link, agreed, settings);
      const abort = (): void => link.abort();
      awaits(`no ${manner.format} hello (is it another format, or does it need hello: false?)`);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      return connection.greeted.finally(() => signal.removeEventListener('abort', abort));
    },
  });
  return transports.map(dialerOf);
}

/** Opens one session, on a connection that ends with it, through the first transport that answers. */
export function connect(route: Route, listener: SessionListener): Promise<ClientSession> {
  return new Connections(dialersOf(route, 0), route.connectTimeout).open(
    route.destination,
    listener,
  );
}
