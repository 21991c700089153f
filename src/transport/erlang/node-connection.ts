import type { Socket } from 'node:net';
import type { ErlangTerm, Pid, Reference } from '../../codec/ebf/erlang-term.js';
import type { Peer } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, isAtom, type Atom } from '../../term/term.js';
import { Channel, type ChannelOwner, type ChannelSettings } from './channel.js';
import {
  encodePart,
  GEN_CALL,
  openEnvelope,
  seal,
  type Envelope,
  type ReturnAddress,
} from './envelope.js';
import { ALIAS, ALTACT_SIG } from './flags.js';
import type { Incarnation, RemoteNode } from './handshake.js';
import { FORMAT } from './node-options.js';
import { control, keyOf, type Address, type Signal } from './signals.js';
import { tell, Watchers, type Watch } from './watchers.js';

export const NET_KERNEL = atom('net_kernel');
export const NOT_SUPPORTED = atom('notsup');
export const SYSTEM_LIMIT = atom('system_limit');
const NO_PROCESS = atom('noproc');
/** The bits in the first word of a pid and of a reference, on the oldest nodes that can connect. */
const PID_IDS = 2 ** 15;
const REFERENCE_IDS = 2 ** 18;

/** What stands behind one of our pids. */
export interface Mailbox {
  /** A message has come. Without an envelope, it is none that `gen_server` or UBF would send. */
  message(envelope: Envelope | undefined, sender: Pid | undefined): void;
  /** A monitor of this process has fired. */
  down?(ref: Reference, reason: ErlangTerm): void;
  /** Congestion has cleared. */
  drained?(): void;
  /** The connection has ended. */
  disconnected?(reason?: Error): void;
}

/** One of our processes, as the node at the other end sees it. */
export interface LocalProcess {
  readonly pid: Pid;
  readonly watchers: Watchers;
}

export interface ConnectionSettings extends ChannelSettings {
  readonly self: Incarnation;
  /** The monitors and links that the node may hold on each of our processes. */
  readonly maxWatchers: number;
  /** Hears of what the node should not have done. */
  readonly report: (describe: () => Error, peer: Peer) => void;
}

/**
 * The least of an Erlang node that another can talk to: processes with pids and names, monitors
 * and links on them, and an answer to `net_adm:ping`. It never runs what it is sent.
 */
export class NodeConnection implements ChannelOwner {
  readonly channel: Channel;
  readonly peer: Peer;
  /** Resolves once the connection has ended, with the failure if there was one. */
  readonly done: Promise<Error | undefined>;
  private readonly processes = new Map<string, LocalProcess & { mailbox: Mailbox }>();
  private readonly mailboxes = new Set<Mailbox>();
  private finished!: (reason?: Error) => void;
  private serial = 0;

  constructor(
    socket: Socket,
    readonly remote: RemoteNode,
    private readonly settings: ConnectionSettings,
  ) {
    const { remoteAddress: address, remotePort: port } = socket;
    const peer = { transport: 'erlang', format: FORMAT, address, port, node: remote.node };
    this.peer = { ...peer, carrier: socket };
    this.done = new Promise((resolve) => (this.finished = resolve));
    this.channel = new Channel(socket, settings, this);
    const kernel = this.start({ message: (call) => this.answerPing(kernel, call) }, NET_KERNEL);
  }

  /** Gives a mailbox a pid and, if there is one, a name. */
  start(mailbox: Mailbox, name?: Atom): LocalProcess {
    const count = ++this.serial;
    const [id, serial] = [count % PID_IDS, Math.floor(count / PID_IDS)];
    const pid: Pid = { $kind: 'pid', ...this.settings.self, id, serial };
    const process = { pid, watchers: new Watchers(this.channel), mailbox };
    for (const address of name ? [pid, name] : [pid]) this.processes.set(keyOf(address), process);
    this.mailboxes.add(mailbox);
    return process;
  }

  /** Ends a process that has no name. */
  exit({ pid, watchers }: LocalProcess, reason: ErlangTerm): void {
    const process = this.find(pid);
    if (process) this.mailboxes.delete(process.mailbox);
    this.processes.delete(keyOf(pid));
    watchers.tellExit(reason);
  }

  newReference(): Reference {
    const count = ++this.serial;
    const ids = [count % REFERENCE_IDS, Math.floor(count / REFERENCE_IDS), 0];
    return { $kind: 'reference', ...this.settings.self, ids };
  }

  /** Answers a call as `gen_server:reply` does, with an encoded term. */
  reply({ pid }: LocalProcess, to: ReturnAddress, reply: Uint8Array): void {
    const { flags } = this.remote;
    const byAlias = flags & ALIAS ? control.aliasSend : flags & ALTACT_SIG && control.altactSend;
    const route = to.isAlias && byAlias ? byAlias(pid, to.monitor!) : control.send(pid, to.pid);
    this.channel.send(route, seal(to.tag, reply));
  }

  /** Makes a call exit, and leaves the caller's other monitors as they are. */
  refuse({ watchers }: LocalProcess, { pid, monitor }: ReturnAddress, reason: ErlangTerm): void {
    if (monitor) watchers.tellMonitor(pid, monitor, reason);
  }

  /** Logs something that the node did. */
  complain(problem: string): void {
    const message = `${printable(this.remote.node)} ${problem}`;
    this.settings.report(() => new UbfError('protocol_violation', message), this.peer);
  }

  signal(signal: Signal): void {
    if (signal.kind === 'spawn') {
      this.complain('asked to run code (rpc or spawn), which is always refused');
      return this.channel.send(control.spawnFailed(signal.ref, signal.from, NOT_SUPPORTED));
    }
    const process = this.find(signal.to);
    switch (signal.kind) {
      case 'message':
        return process?.mailbox.message(openEnvelope(signal.message), signal.from);
      case 'down':
        return process?.mailbox.down?.(signal.ref, signal.reason);
      case 'monitor':
      case 'link':
        return this.watch(process, signal);
      case 'demonitor':
        return void process?.watchers.remove(signal.from, signal.ref);
      case 'unlink':
        process?.watchers.remove(signal.from);
        if (signal.id !== undefined)
          this.channel.send(control.unlinked(signal.id, signal.to, signal.from));
    }
  }

  drained(): void {
    for (const mailbox of this.mailboxes) mailbox.drained?.();
  }

  closed(reason?: Error): void {
    for (const mailbox of this.mailboxes) mailbox.disconnected?.(reason);
    this.finished(reason);
  }

  private find(address: Address): (LocalProcess & { mailbox: Mailbox }) | undefined {
    return this.processes.get(keyOf(address));
  }

  private watch(process: LocalProcess | undefined, watch: Watch): void {
    if (!process) {
      const name = isAtom(watch.to) ? watch.to.name : '';
      if (name.startsWith('Elixir.') && this.find(atom(name.slice('Elixir.'.length))))
        this.complain(
          `called ${printable(name)}, but the 'registeredName' has no 'Elixir.' before it`,
        );
      return tell(this.channel, watch, NO_PROCESS);
    }
    const { maxWatchers } = this.settings;
    if (process.watchers.size < maxWatchers) return process.watchers.add(watch);
    this.complain(`holds ${maxWatchers} monitors already, so another was refused`);
    tell(this.channel, watch, SYSTEM_LIMIT);
  }

  /** `net_adm:ping` asks `{is_auth, Node}`. The other calls to `net_kernel` are ways to run code. */
  private answerPing(kernel: LocalProcess, call: Envelope | undefined): void {
    if (!call?.from || !isAtom(call.label, GEN_CALL.name)) return;
    if (isAtom(openEnvelope(call.content)?.label, 'is_auth'))
      this.reply(kernel, call.from, encodePart(atom('yes')));
    else this.refuse(kernel, call.from, NOT_SUPPORTED);
  }
}
