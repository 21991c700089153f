import { ClientConnection, type ClientListener } from '../protocol/client/connection.js';
import { enterService, type Destination } from '../protocol/client/handshake.js';
import type { Limits } from '../protocol/limits.js';
import { startTimer, stopTimer } from '../protocol/scheduling.js';
import { asError, UbfError } from '../term/error.js';
import type { Term } from '../term/term.js';
import type { ClientTransport } from './transport.js';

/** All that it takes to open a session. */
export interface Route {
  /** Tried in order. */
  readonly transports: readonly ClientTransport[];
  readonly destination: Destination;
  readonly limits: Limits;
  readonly pipelining: boolean;
  /** For each transport: connecting, the hello and `startSession`. */
  readonly connectTimeout: number;
}

export interface Connected {
  readonly connection: ClientConnection;
  readonly transport: ClientTransport;
  /** What the start hook replied. */
  readonly welcome: Term | undefined;
}

/** Opens a session through the first transport that answers. `listener.closed` hears only of that one. */
export async function connect(
  route: Route,
  listener: ClientListener,
  signal?: AbortSignal,
): Promise<Connected> {
  const failures: UbfError[] = [];
  for (const transport of route.transports) {
    try {
      return await attempt(transport, route, listener, signal);
    } catch (thrown) {
      if (signal?.aborted)
        throw signal.reason instanceof UbfError
          ? signal.reason
          : new UbfError('aborted', 'connecting was aborted', { cause: signal.reason });
      const cause = asError(thrown);
      // A refusal is an answer; another instance of the service would give the same one.
      if (
        cause instanceof UbfError &&
        ['refused', 'invalid_value', 'invalid_setup'].includes(cause.code)
      )
        throw cause;
      const code =
        cause instanceof UbfError && cause.code === 'timeout' ? 'timeout' : 'connection_failed';
      const detail = cause.message || ((cause as NodeJS.ErrnoException).code ?? cause.name);
      failures.push(
        new UbfError(code, `cannot connect to ${transport.label}: ${detail}`, { cause }),
      );
    }
  }
  if (failures.length === 1) throw failures[0]!;
  throw new UbfError('connection_failed', failures.map(({ message }) => message).join('\n'), {
    cause: new AggregateError(failures),
  });
}

async function attempt(
  transport: ClientTransport,
  route: Route,
  listener: ClientListener,
  outer?: AbortSignal,
): Promise<Connected> {
  const { limits, destination, connectTimeout } = route;
  outer?.throwIfAborted();
  const controller = new AbortController();
  let connection: ClientConnection | undefined;
  let awaited = 'no answer';
  const giveUp = (reason: UbfError): void => {
    controller.abort(reason);
    void connection?.close(reason);
  };
  const abort = (): void => giveUp(new UbfError('aborted', 'connecting was aborted'));
  const timer = startTimer(connectTimeout, () =>
    giveUp(
      new UbfError('timeout', `${awaited} within ${connectTimeout} ms (option connectTimeout)`),
    ),
  );
  outer?.addEventListener('abort', abort);
  try {
    const { link, manner } = await transport.dial({ limits, signal: controller.signal });
    let isOpen = false;
    connection = new ClientConnection(
      link,
      { ...manner, maxCallsInFlight: route.pipelining ? limits.maxCallsInFlight : 1 },
      { ...listener, closed: (reason) => (isOpen ? listener.closed(reason) : undefined) },
    );
    awaited = `no ${manner.format} hello (is it another format, or does it need hello: false?)`;
    connection.hello.then(
      () => (awaited = 'no session'),
      () => undefined,
    );
    controller.signal.throwIfAborted();
    const welcome = await enterService(connection, destination, manner.native);
    if (connection.ended) throw connection.ended;
    isOpen = true;
    return { connection, transport, welcome };
  } catch (error) {
    void connection?.close();
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    stopTimer(timer);
    outer?.removeEventListener('abort', abort);
  }
}
