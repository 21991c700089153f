import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Limits } from '../../protocol/limits.js';
import type { Link, Manner } from '../../protocol/link.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { checkOptions, either, must, portFrom, text } from '../../term/options.js';
import { atom, tuple, type Term } from '../../term/term.js';
import type { ClientTransport, DialRequest } from '../transport.js';
import { AtomLink } from './atom-link.js';
import { ElixirClientLink } from './elixir-link.js';
import { lookUp } from './epmd.js';
import { offerHandshake, randomCreation } from './handshake.js';
import { NodeConnection } from './node-connection.js';
import {
  DEFAULT_TICK_TIME,
  DISTRIBUTION_CHECKS,
  nodeName,
  requireIdentity,
  resolveEpmdPort,
  splitNodeName,
  type DistributionOptions,
} from './node-options.js';
import { ProcessLink } from './process-link.js';

/** Options for {@link erlangProcess}. */
export interface ErlangProcessOptions extends DistributionOptions {
  /** The node to connect to, such as `shop@localhost`. */
  node: string;
  /**
   * The name that the process is registered under on that node, such as `'Elixir.Shop'`. Elixir's
   * `{:global, :shop}` is `{ global: 'shop' }`; a global name that is no atom is given as a term.
   */
  registeredName: string | { global: Term };
  /** Where the node runs. Default: the host in its name. */
  host?: string;
  /** The node's port. Default: the one that `epmd` on that host gives. */
  port?: number | string;
  /** The name that the client goes by, which no other client may use. Default: a random one. */
  localNode?: string;
  /** The process answers `Reply`, and not `{Reply, State}`. Default: true, unless it is a `UbfServer`. */
  simpleReplies?: boolean;
}

/** How long a client that is closing waits for the node to take what it has sent. */
const CLOSE_TIMEOUT = 5_000;
/** The monitors and links that a node may hold on one session. */
const MAX_WATCHERS = 10_000;

/**
 * Reaches a registered process on an Erlang node: a `gen_server`, or a `UbfServer` that listens
 * with {@link erlangNode}. Each session is a process of its own to that node.
 *
 * @example
 * ```ts
 * new UbfClient({
 *   contract: shop,
 *   transport: erlangProcess({ node: 'shop@localhost', cookie, registeredName: 'shop' }),
 * });
 * ```
 */
export function erlangProcess(options: ErlangProcessOptions): ClientTransport {
  const checked = checkOptions('erlangProcess', options, {
    ...DISTRIBUTION_CHECKS,
    registeredName: either(
      DISTRIBUTION_CHECKS.registeredName,
      must('{ global: name }', (name) => {
        const { global } = Object(name) as { global?: unknown };
        return global !== undefined && asTerm(global) !== undefined;
      }),
    ),
    host: text,
    port: portFrom(1),
    localNode: nodeName,
  });
  requireIdentity('erlangProcess', checked);
  if (checked.registeredName === undefined)
    throw new UbfError('invalid_setup', "erlangProcess: 'registeredName' must name the process.");
  return new ProcessDialer(checked);
}

/** A connection, and the number of sessions that use it or wait for it. */
interface Shared {
  readonly opened: Promise<NodeConnection>;
  readonly opening: AbortController;
  connection?: NodeConnection;
  users: number;
}

/** Two nodes have one connection between them, so the sessions share it. It closes with the last. */
class ProcessDialer implements ClientTransport {
  readonly role = 'client';
  readonly label: string;
  // #private, so that logging the transport does not show the cookie.
  readonly #options: ErlangProcessOptions;
  private readonly name: Term;
  private readonly localNode: string;
  private shared: Shared | undefined;
  /** The end of the last connection. A new one would make the node drop what that one still carries. */
  private previous: Promise<unknown> = Promise.resolve();

  constructor(options: ErlangProcessOptions) {
    const { node, registeredName } = options;
    this.#options = options;
    const given = typeof registeredName === 'string' ? registeredName : registeredName.global;
    const name = typeof given === 'string' ? atom(given) : asTerm(given)!;
    this.name = typeof registeredName === 'string' ? name : tuple(atom('global'), name);
    this.label = `{${formatTerm(this.name)}, ${formatTerm(atom(node))}}`;
    // One name for all reconnections, since Erlang never frees an atom. Nobody connects to it, and
    // the node's own host is sure to be of the kind, short or long, that the node expects.
    this.localNode =
      options.localNode ?? `ubf_${randomBytes(6).toString('hex')}@${splitNodeName(node).host}`;
  }

  async dial({ limits, signal }: DialRequest): Promise<{ link: Link; manner: Manner }> {
    signal.throwIfAborted();
    const { simpleReplies, values, atoms = 'characters' } = this.#options;
    const shared = this.join(limits);
    let link: ProcessLink | undefined;
    let abort!: () => void;
    const aborted = new Promise<never>(
      (_, reject) => (abort = () => reject(asError(signal.reason))),
    );
    signal.addEventListener('abort', abort);
    try {
      const connection = await Promise.race([shared.opened, aborted]);
      link = new ProcessLink(connection, {
        name: this.name,
        withMaps: values === 'elixir',
        limits,
        simpleReplies,
        release: () => this.leave(shared),
      });
      const manner = await Promise.race([link.ready, aborted]);
      // Between two ends of ours an atom stays bytes, which is all that the first release reads.
      if (!manner.native) return { link, manner };
      if (values === 'elixir')
        return { link: new ElixirClientLink(link, { ...manner, limits }), manner };
      return { link: new AtomLink(link, { ...manner, role: 'client', atoms }), manner };
    } catch (error) {
      if (link) link.abort();
      else void this.leave(shared);
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }

  private join(limits: Limits): Shared {
    if (!this.shared || this.shared.connection?.channel.closing) {
      const opening = new AbortController();
      const opened = this.previous.then(
        async () => (shared.connection = await this.connect(limits, opening.signal)),
      );
      const shared: Shared = (this.shared = { opened, opening, users: 0 });
      this.previous = opened.then(
        ({ done }) => done,
        () => undefined,
      );
    }
    this.shared.users++;
    return this.shared;
  }

  private async leave(shared: Shared): Promise<void> {
    if (--shared.users > 0) return;
    if (this.shared === shared) this.shared = undefined;
    shared.opening.abort();
    const connection = await shared.opened.catch(() => undefined);
    connection?.channel.close();
    await connection?.done;
  }

  private async connect(limits: Limits, signal: AbortSignal): Promise<NodeConnection> {
    signal.throwIfAborted();
    const options = this.#options;
    const { node, cookie, tickTime = DEFAULT_TICK_TIME } = options;
    const { name, host: namedHost } = splitNodeName(node);
    const host = options.host ?? namedHost;
    const port = Number(
      options.port ?? (await lookUp(name, { host, port: resolveEpmdPort(options) }, signal)),
    );
    const self = { node: this.localNode, creation: randomCreation() };
    // The handshake hears of errors through its reads.
    const socket = connect({ host, port }).on('error', () => undefined);
    const abort = (): void => void socket.destroy();
    signal.addEventListener('abort', abort);
    try {
      await once(socket, 'connect', { signal });
      return new NodeConnection(socket, await offerHandshake(socket, self, cookie, node), {
        self,
        limits,
        tickTime,
        drainTimeout: CLOSE_TIMEOUT,
        maxWatchers: MAX_WATCHERS,
        // The node is told of each refusal, and a client's transport has no log.
        report: () => undefined,
      });
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }
}
