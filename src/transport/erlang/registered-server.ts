import type { ErlangTerm, Pid, Reference } from '../../codec/ebf/erlang-term.js';
import type { Endpoint } from '../../protocol/server/host.js';
import { UbfLimitError } from '../../term/error.js';
import { atom, isAtom, tuple, type Atom } from '../../term/term.js';
import type { Acceptor } from '../acceptor.js';
import { AtomLink } from './atom-link.js';
import { CallerLink, type CallerSettings } from './caller-link.js';
import { ElixirServerLink } from './elixir-link.js';
import {
  encodePart,
  GEN_CALL,
  GEN_CAST,
  GREETER,
  type Envelope,
  type ReturnAddress,
} from './envelope.js';
import { DIST_MONITOR } from './flags.js';
import {
  NOT_SUPPORTED,
  SYSTEM_LIMIT,
  type LocalProcess,
  type Mailbox,
  type NodeConnection,
} from './node-connection.js';
import type { DistributionOptions } from './node-options.js';
import { control, keyOf } from './signals.js';

const SHUTDOWN = atom('shutdown');
const SESSION_ENDED = tuple(SHUTDOWN, atom('session_ended'));
const SESSION_FAILED = atom('session_failed');

/**
 * The process that a node's processes call. Each of them has a session of its own with it, and to
 * each it seems to exit when that session ends.
 */
export class RegisteredServer implements Mailbox {
  /** Set once the server is closing, after which no session begins. */
  draining = false;
  private readonly process: LocalProcess;
  private readonly settings: CallerSettings;
  private readonly callers = new Map<string, { link: CallerLink; monitor?: Reference }>();
  /** The callers again, by the monitors that we hold on them. */
  private readonly monitored = new Map<string, CallerLink>();

  constructor(
    readonly connection: NodeConnection,
    private readonly name: Atom,
    private readonly acceptor: Acceptor,
    private readonly endpoint: Endpoint,
    private readonly habits: Pick<DistributionOptions, 'atoms' | 'values'>,
  ) {
    this.process = connection.start(this, name);
    const greeter = connection.start({ message: (call) => this.greet(greeter, call) }, GREETER);
    this.settings = {
      connection,
      server: this.process,
      limits: acceptor.host.limits,
      idleTimeout: acceptor.host.idleTimeout,
      drainTimeout: acceptor.host.drainTimeout,
      ended: (link, failed) => this.forget(link, failed),
    };
  }

  message(envelope: Envelope | undefined, sender: Pid | undefined): void {
    const { connection } = this;
    const from = envelope?.from;
    // A cast names no sender; only the control message around it does.
    const caller = from?.pid ?? sender;
    if (!envelope || !isAtom(envelope.label, from ? GEN_CALL.name : GEN_CAST.name)) {
      connection.complain('sent a message that is neither a call nor a cast, so it was dropped');
      if (from) connection.refuse(this.process, from, NOT_SUPPORTED);
    } else if (caller?.node !== connection.remote.node) {
      connection.complain('sent a message for none of its own processes, so it was dropped');
    } else {
      const link = this.callers.get(keyOf(caller))?.link ?? this.admit(caller);
      link.deliver(envelope.content, from);
    }
  }

  down(ref: Reference): void {
    const link = this.monitored.get(keyOf(ref));
    this.monitored.delete(keyOf(ref));
    link?.hangUp();
  }

  drained(): void {
    for (const { link } of this.callers.values()) link.wake();
  }

  disconnected(reason?: Error): void {
    // A node that was cut off for what it made us hold must not leave its casts behind.
    const isCutOff = reason instanceof UbfLimitError;
    for (const { link } of this.callers.values()) {
      if (isCutOff) link.abort();
      else link.hangUp();
    }
  }

  /** Exits for those who only watch, and closes the connection. */
  close(): void {
    this.process.watchers.tellExit(SHUTDOWN);
    this.connection.channel.close();
  }

  private greet(greeter: LocalProcess, call: Envelope | undefined): void {
    const from = call?.from;
    if (!from) return;
    const isOurs = call.content.bytes.equals(encodePart(this.name).subarray(1));
    const isNew =
      from.pid.node === this.connection.remote.node && !this.callers.has(keyOf(from.pid));
    if (isOurs && isNew) this.admit(from.pid, from);
    else this.connection.refuse(greeter, from, NOT_SUPPORTED);
  }

  /** Begins a session. If the server has no room for it, the link comes back closed. */
  private admit(caller: Pid, greeting?: ReturnAddress): CallerLink {
    const { connection, acceptor, endpoint, settings } = this;
    const { atoms = 'characters', values } = this.habits;
    const isElixir = values === 'elixir' && !greeting;
    const link = new CallerLink(caller, settings, greeting, isElixir);
    const monitor = connection.remote.flags & DIST_MONITOR ? connection.newReference() : undefined;
    this.callers.set(keyOf(caller), { link, monitor });
    if (monitor) {
      this.monitored.set(keyOf(monitor), link);
      connection.channel.send(control.monitor(this.process.pid, caller, monitor));
    }
    // Only a client of ours greets, and to it an atom is bytes, as on every other transport.
    if (greeting) acceptor.accept(link, { ...endpoint, hello: true });
    else if (isElixir)
      acceptor.accept(
        new ElixirServerLink(link, { ...endpoint, limits: settings.limits }),
        endpoint,
      );
    else acceptor.accept(new AtomLink(link, { ...endpoint, role: 'server', atoms }), endpoint);
    return link;
  }

  private forget(link: CallerLink, failed: boolean): void {
    const { caller } = link;
    const { monitor } = this.callers.get(keyOf(caller))!;
    this.callers.delete(keyOf(caller));
    if (monitor && this.monitored.delete(keyOf(monitor)))
      this.connection.channel.send(control.demonitor(this.process.pid, caller, monitor));
    this.process.watchers.tellExit(this.exitReason(link, failed), caller);
  }

  private exitReason(link: CallerLink, failed: boolean): ErlangTerm {
    if (this.draining) return SHUTDOWN;
    if (!link.wasAccepted) return SYSTEM_LIMIT;
    return failed ? SESSION_FAILED : SESSION_ENDED;
  }
}
