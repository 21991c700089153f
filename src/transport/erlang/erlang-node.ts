import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import type { Contract } from '../../contract/contract.js';
import { stopTimer } from '../../protocol/scheduling.js';
import type { Endpoint } from '../../protocol/server/host.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { checkOptions, flag } from '../../term/options.js';
import { atom, type Atom } from '../../term/term.js';
import { LISTENER_CHECKS, serviceName } from '../socket/socket-listener.js';
import { DEFAULT_HOST } from '../socket/socket-options.js';
import type { Acceptor } from '../acceptor.js';
import type { ListenerAddress, ServerTransport } from '../transport.js';
import { GREETER } from './envelope.js';
import { Registration } from './epmd.js';
import { acceptHandshake, randomCreation, type Incarnation } from './handshake.js';
import { NET_KERNEL, NodeConnection } from './node-connection.js';
import {
  DEFAULT_TICK_TIME,
  DISTRIBUTION_CHECKS,
  FORMAT,
  requireIdentity,
  resolveEpmdPort,
  splitNodeName,
  type DistributionOptions,
} from './node-options.js';
import { RegisteredServer } from './registered-server.js';

/** Options for {@link erlangNode}. */
export interface ErlangNodeOptions extends DistributionOptions {
  /** The name to join under, such as `irc@localhost`. Other nodes must spell it the same way. */
  node: string;
  /** The `Name` in `gen_server:call({Name, Node}, Request)`. Default: the server's `name`. */
  registeredName?: string;
  /** The address to listen on. Default: `127.0.0.1`. */
  host?: string;
  /** A number, or a string of its digits. Default: any free port. */
  port?: number | string;
  /** Whether to register with this machine's `epmd`. Without it, give a `port`. Default: true. */
  epmd?: boolean;
  /** The service that a process's session begins in. Default: the server's `startService`. */
  startService?: string | Pick<Contract, 'name'>;
  /** Calls return `Reply`, and not `{Reply, State}`. Default: false. */
  simpleReplies?: boolean;
}

/** Erlang's default `net_setuptime`. */
const HANDSHAKE_TIMEOUT = 7_000;
/** A node may hold this many monitors for each session and each call in flight that the server allows. */
const WATCHERS_EACH = 10;

/**
 * Makes a server a hidden Erlang node, whose service Erlang and Elixir processes use as they would
 * a `gen_server`. Each calling process has a session of its own.
 *
 * @example
 * ```ts
 * new UbfServer({
 *   listeners: [{ port: 2000 }, erlangNode({ node: 'chat@localhost', cookie, registeredName: 'irc' })],
 * });
 * ```
 */
export function erlangNode(options: ErlangNodeOptions): ServerTransport {
  const { host, port, startService } = LISTENER_CHECKS;
  const checks = { ...DISTRIBUTION_CHECKS, host, port, startService, epmd: flag };
  const checked = checkOptions('erlangNode', options, checks);
  requireIdentity('erlangNode', checked);
  if (checked.epmd === false && checked.port === undefined)
    throw new UbfError('invalid_setup', "erlangNode: without epmd, nodes need a fixed 'port'");
  return new NodeListener(checked);
}

/** What one run of the listener serves. */
interface Serving {
  readonly acceptor: Acceptor;
  readonly endpoint: Endpoint;
  readonly name: Atom;
  readonly self: Incarnation;
}

class NodeListener implements ServerTransport {
  readonly role = 'server';
  // #private, so that logging the transport does not show the cookie.
  readonly #options: ErlangNodeOptions;
  private server: Server | undefined;
  private registration: Registration | undefined;
  private readonly strangers = new Set<Socket>();
  private readonly nodes = new Map<string, RegisteredServer>();
  private closed: Promise<unknown> | undefined;

  constructor(options: ErlangNodeOptions) {
    this.#options = options;
  }

  async open(acceptor: Acceptor): Promise<ListenerAddress> {
    const options = this.#options;
    const { node, host = DEFAULT_HOST } = options;
    const port = Number(options.port ?? 0);
    const epmdPort = options.epmd === false ? undefined : resolveEpmdPort(options);
    const serving: Serving = {
      acceptor,
      name: registeredName(options.registeredName ?? acceptor.settings.name),
      self: { node, creation: randomCreation() },
      endpoint: acceptor.prepare({
        format: FORMAT,
        hello: false,
        native: false,
        simpleReplies: options.simpleReplies ?? false,
        startService: serviceName(options.startService),
      }),
    };
    const server = createServer((socket) => void this.welcome(socket, serving));
    try {
      await once(server.listen({ host, port }), 'listening');
    } catch (cause) {
      const message = `cannot listen on ${host}:${port}: ${asError(cause).message}`;
      throw new UbfError('invalid_setup', message, { cause });
    }
    const report = (error: Error): void => acceptor.host.hub.monitor.report('us', () => error);
    this.server = server.on('error', report);
    const bound = server.address() as AddressInfo;
    if (epmdPort !== undefined) {
      this.registration = new Registration(splitNodeName(node).name, bound.port, epmdPort, report);
      await this.registration.register();
    }
    return { transport: 'erlang', format: FORMAT, host: bound.address, port: bound.port };
  }

  stopAccepting(): void {
    const { server } = this;
    this.registration?.withdraw();
    if (server?.listening) this.closed = new Promise((resolve) => server.close(resolve));
    for (const socket of this.strangers) socket.destroy();
    this.strangers.clear();
    for (const node of this.nodes.values()) node.draining = true;
  }

  async close(): Promise<void> {
    this.stopAccepting();
    for (const node of this.nodes.values()) node.close();
    await this.closed;
  }

  private async welcome(
    socket: Socket,
    { acceptor, endpoint, name, self }: Serving,
  ): Promise<void> {
    const { maxConnections } = acceptor.host.roster;
    const { limits, drainTimeout, hub } = acceptor.host;
    const { cookie, tickTime = DEFAULT_TICK_TIME } = this.#options;
    const { remoteAddress: address, remotePort: port } = socket;
    const stranger = { transport: 'erlang', format: FORMAT, address, port };
    const timeout = Math.min(HANDSHAKE_TIMEOUT, limits.messageStallTimeout, limits.messageTimeout);
    const timer = setTimeout(
      () => socket.destroy(new UbfError('timeout', `it took longer than ${timeout} ms`)),
      timeout,
    );
    // The handshake hears of errors through its reads.
    this.strangers.add(socket.on('error', () => undefined));
    try {
      const count = this.strangers.size + this.nodes.size;
      if (count > maxConnections)
        throw new UbfLimitError('Erlang nodes', 'maxConnections', maxConnections, count);
      const remote = await acceptHandshake(socket, self, cookie);
      if (!this.strangers.has(socket)) return;
      const connection = new NodeConnection(socket, remote, {
        self,
        limits,
        tickTime,
        drainTimeout,
        maxWatchers: WATCHERS_EACH * (maxConnections + limits.maxCallsInFlight),
        report: (describe, peer) => hub.monitor.report('peer', describe, peer),
      });
      const { atoms, values } = this.#options;
      this.adopt(
        new RegisteredServer(connection, name, acceptor, endpoint, { atoms, values }),
        acceptor,
      );
    } catch (cause) {
      socket.destroy();
      // A health check connects and leaves without a word.
      const isRoutine = socket.bytesRead === 0 && (cause as UbfError).code === 'connection_lost';
      if (isRoutine || !this.strangers.has(socket)) return;
      const message = `an Erlang handshake failed: ${asError(cause).message}`;
      hub.monitor.report('peer', () => new UbfError('refused', message, { cause }), stranger);
    } finally {
      stopTimer(timer);
      this.strangers.delete(socket);
    }
  }

  private adopt(server: RegisteredServer, { host }: Acceptor): void {
    const { remote, done, peer } = server.connection;
    // A node connects again only when it takes its last connection for dead.
    this.nodes.get(remote.node)?.connection.channel.abort();
    this.nodes.set(remote.node, server);
    void done.then((failure) => {
      if (this.nodes.get(remote.node) === server) this.nodes.delete(remote.node);
      if (failure instanceof UbfError) host.hub.monitor.report('peer', () => failure, peer);
    });
  }
}

function registeredName(name: string | undefined): Atom {
  if (name === undefined) {
    const message = "erlangNode: give a 'registeredName', or give the UbfServer a 'name'";
    throw new UbfError('invalid_setup', message);
  }
  const isTaken = name === NET_KERNEL.name || name === GREETER.name;
  const wanted = isTaken ? `other than '${name}'` : DISTRIBUTION_CHECKS.registeredName(name);
  if (wanted === undefined) return atom(name);
  throw new UbfError('invalid_setup', `erlangNode: the registered name must be ${wanted}`);
}
