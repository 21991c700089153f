import { NO_RECORDS } from '../../codec/codec.js';
import { readErlangElement } from '../../codec/ebf/decoder.js';
import { encodeEbf } from '../../codec/ebf/encoder.js';
import { erlangTuple, type ErlangTerm, type Reference } from '../../codec/ebf/erlang-term.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Limits } from '../../protocol/limits.js';
import type {
  Link,
  LinkOwner,
  Manner,
  PairedCall,
  Peer,
  SharedMessage,
} from '../../protocol/link.js';
import { breachReply, eventIn, eventMessage, helloMessage } from '../../protocol/messages.js';
import { soon } from '../../protocol/scheduling.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { atom, isAtom, tuple, type Atom, type Term } from '../../term/term.js';
import {
  encodePart,
  GEN_CALL,
  GEN_CAST,
  GREETER,
  readContent,
  seal,
  standIn,
  type Envelope,
} from './envelope.js';
import { describeExit } from './exit-reason.js';
import type { LocalProcess, Mailbox, NodeConnection } from './node-connection.js';
import { FORMAT } from './node-options.js';
import type { Excerpt } from './packet-reader.js';
import { control, elementsOf, isPid, isReference, keyOf, type Address } from './signals.js';

export interface ProcessSettings {
  /** The name of the process to call: an atom, or `{global, Name}`. */
  readonly name: Term;
  /** Whether a process that is not a `UbfServer`'s may send maps. */
  readonly withMaps: boolean;
  readonly limits: Limits;
  /** Default: whether the process is not a `UbfServer`'s. */
  readonly simpleReplies: boolean | undefined;
  /** Called as the link ends. Resolves once what it sent is on its way. */
  release(): Promise<unknown>;
}

/** The server behind `rpc`. A hidden node is no part of `global`, so it asks this to look a name up. */
const REX = atom('rex');

/** The client's end of a conversation with a registered process. It is a process itself, with a pid. */
export class ProcessLink implements Link, Mailbox {
  readonly peer: Peer;
  records = NO_RECORDS;
  /** Resolves once the process is known to be there, and what it is. */
  readonly ready: Promise<Manner>;
  /** Set for a plain `gen_server`. Its replies move no state, so none need wait for another. */
  call: Link['call'];
  private greeted!: { resolve(manner: Manner): void; reject(error: Error): void };
  private manner: Manner | undefined;
  private owner: LinkOwner | undefined;
  private readonly process: LocalProcess;
  /** Where the process is. Until a global name has been looked up, nowhere. */
  private target: Address | undefined;
  /** Who is asked the first question. */
  private readonly greeter: Atom;
  private readonly monitor: Reference;
  private readonly greeting: Reference;
  private readonly inbox = new Fifo<Term>();
  /** The tags of the calls under way, in order. */
  private readonly calls = new Fifo<string>();
  /** A process may answer in any order, so a reply with a state waits here for those before it. */
  private readonly replies = new Map<string, Excerpt | undefined>();
  private readonly paired = new Map<string, (reply: Term) => void>();
  private heldBytes = 0;
  private open = true;
  private ended: Promise<Error | undefined> | undefined;

  constructor(
    private readonly connection: NodeConnection,
    private readonly settings: ProcessSettings,
  ) {
    const { channel } = connection;
    this.peer = connection.peer;
    this.ready = new Promise((resolve, reject) => (this.greeted = { resolve, reject }));
    const { pid } = (this.process = connection.start(this));
    this.monitor = connection.newReference();
    this.greeting = connection.newReference();
    // Signals keep their order, so a name that is not there shows before the greeting's outcome.
    const { name } = settings;
    if (isAtom(name)) this.watch(name);
    this.greeter = isAtom(name) ? GREETER : REX;
    const [global, globalName] = elementsOf(name) ?? [];
    const question = global
      ? erlangTuple(atom('call'), global, atom('whereis_name'), [globalName!], pid)
      : name;
    channel.send(control.monitor(pid, this.greeter, this.greeting));
    this.request(this.greeter, this.greeting, encodePart(question));
  }

  /** The end comes through `closed`, which carries its reason. */
  readonly exhausted = false;

  get congested(): boolean {
    return this.connection.channel.congested;
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
    soon(() => owner.wake());
    void this.ended?.then((reason) => owner.closed(reason));
  }

  receive(): Term | undefined {
    return this.inbox.shift();
  }

  send(message: Term): void {
    if (!this.open) return;
    const { limits } = this.settings;
    const name = this.target!;
    const event = eventIn('client', message);
    const content = encodeEbf(event ?? message, limits);
    if (event !== undefined) {
      const cast = seal(encodePart(GEN_CAST), content);
      return this.connection.channel.send(control.send(this.process.pid, name), cast);
    }
    const tag = this.connection.newReference();
    this.calls.push(keyOf(tag));
    this.replies.set(keyOf(tag), undefined);
    this.request(name, tag, content);
  }

  sendShared({ term }: SharedMessage): void {
    this.send(term);
  }

  close(): void {
    this.abort();
  }

  abort(reason?: Error): void {
    if (!this.open) return;
    this.open = false;
    const { connection, process, settings } = this;
    this.greeted.reject(
      reason ?? new UbfError('connection_lost', 'the node closed the connection'),
    );
    if (this.target)
      connection.channel.send(control.demonitor(process.pid, this.target, this.monitor));
    if (!this.manner) this.endGreeting();
    // Any other reason would take down a server that has linked to its caller.
    connection.exit(process, atom('normal'));
    const released = settings.release();
    // Whoever closes waits for its events to be on their way. A failure is told at once.
    this.ended = reason ? Promise.resolve(reason) : released.then(() => undefined);
    const { owner } = this;
    if (owner) void this.ended.then(() => owner.closed(reason));
  }

  message(envelope: Envelope | undefined): void {
    if (!envelope || envelope.from) return;
    const { label, content } = envelope;
    try {
      if (isAtom(label, 'event_out') && this.manner) this.takeEvent(content);
      else if (!isReference(label)) return;
      else if (!this.isGreeting(label)) this.takeReply(keyOf(label), content);
      else if (this.target) this.begin(readContent(content, this.settings.limits), false);
      else this.found(readErlangElement(content.bytes, 0, DEFAULT_MESSAGE_LIMITS).term);
    } catch (error) {
      this.abort(asError(error));
    }
    this.owner?.wake();
  }

  down(ref: Reference, reason: ErlangTerm): void {
    const { name } = this.settings;
    if (this.isGreeting(ref))
      return this.target ? this.begin(this.ownHello(), true) : this.found(reason);
    if (keyOf(ref) !== keyOf(this.monitor)) return;
    const problem = isAtom(reason, 'noproc')
      ? notRegistered(name)
      : `the process ${formatTerm(name)} exited with ${describeExit(reason)}`;
    this.abort(new UbfError('connection_lost', problem));
  }

  drained(): void {
    this.owner?.wake();
  }

  disconnected(reason?: Error): void {
    this.abort(reason);
  }

  private watch(target: Address): void {
    this.target = target;
    this.connection.channel.send(control.monitor(this.process.pid, target, this.monitor));
  }

  /** Takes what `global:whereis_name` gave. */
  private found(answer: ErlangTerm): void {
    const { name } = this.settings;
    if (isPid(answer) && answer.node === this.connection.remote.node) {
      this.watch(answer);
      this.endGreeting();
      return this.begin(this.ownHello(), true);
    }
    const problem = isPid(answer)
      ? `${formatTerm(name)} runs on ${printable(answer.node)}: give that as the 'node'`
      : isAtom(answer, 'undefined')
        ? notRegistered(name)
        : `the node did not look up ${formatTerm(name)}: ${describeExit(answer)}`;
    this.abort(new UbfError('connection_lost', problem));
  }

  private ownHello(): Term {
    const { name } = this.settings;
    return helloMessage(FORMAT, isAtom(name) ? name.name : formatTerm(name), '');
  }

  private read(content: Excerpt): Term {
    const { limits, withMaps } = this.settings;
    return readContent(content, limits, withMaps && this.manner!.native);
  }

  private request(to: Address, tag: Reference, request: Uint8Array): void {
    const { pid } = this.process;
    const call = seal(encodePart(GEN_CALL), encodePart(erlangTuple(pid, tag)), request);
    this.connection.channel.send(control.send(pid, to), call);
  }

  private pair(request: Term): PairedCall {
    const content = encodeEbf(request, this.settings.limits);
    const tag = this.connection.newReference();
    const key = keyOf(tag);
    let cancel!: () => void;
    const reply = new Promise<Term>((resolve, reject) => {
      this.paired.set(key, resolve);
      cancel = () => {
        if (this.paired.delete(key)) reject(new UbfError('aborted', 'the call was given up'));
      };
    });
    if (this.open) this.request(this.target!, tag, content);
    return { reply, cancel };
  }

  private isGreeting(ref: Reference): boolean {
    return !this.manner && keyOf(ref) === keyOf(this.greeting);
  }

  private endGreeting(): void {
    this.connection.channel.send(control.demonitor(this.process.pid, this.greeter, this.greeting));
  }

  /** A process that is `native` to Erlang knows no meta commands, so the hello is our own. */
  private begin(hello: Term, native: boolean): void {
    const simpleReplies = this.settings.simpleReplies ?? native;
    if (!native) this.endGreeting();
    else if (simpleReplies) this.call = (request) => this.pair(request);
    this.inbox.push(hello);
    this.greeted.resolve((this.manner = { format: FORMAT, hello: true, simpleReplies, native }));
  }

  private takeEvent(content: Excerpt): void {
    let event: Term;
    try {
      event = this.read(content);
    } catch (error) {
      event = standIn(asError(error));
    }
    this.inbox.push(eventMessage('server', event));
  }

  private takeReply(tag: string, { bytes, size }: Excerpt): void {
    const { calls, replies, paired } = this;
    paired.get(tag)?.(this.readReply({ bytes, size }));
    paired.delete(tag);
    if (!replies.has(tag) || replies.get(tag)) return;
    replies.set(tag, { bytes: tag === calls.first ? bytes : Buffer.from(bytes), size });
    this.heldBytes += bytes.length;
    for (let reply; (reply = replies.get(calls.first ?? ''));) {
      replies.delete(calls.shift()!);
      this.heldBytes -= reply.bytes.length;
      this.inbox.push(this.readReply(reply));
    }
    const limit = this.settings.limits.maxUnsentBytes;
    if (this.heldBytes > limit) {
      const what = 'bytes of replies waiting behind an unanswered call';
      throw new UbfLimitError(what, 'limits.maxUnsentBytes', limit, this.heldBytes);
    }
  }

  /** A reply that cannot be read is a breach of that one call, as long as the state is not lost with it. */
  private readReply(content: Excerpt): Term {
    try {
      const reply = this.read(content);
      if (eventIn('server', reply) === undefined) return reply;
      throw new UbfError('invalid_value', '{event_out, _} is reserved for events');
    } catch (error) {
      const breach = breachReply('server', standIn(asError(error)), []);
      if (this.manner!.simpleReplies) return breach;
      const state = stateIn(content);
      if (!state) throw error;
      return tuple(breach, state);
    }
  }
}

function notRegistered(name: Term): string {
  const own = elementsOf(name)?.[1] ?? name;
  const isModule = isAtom(own) && /^(?!Elixir\.)[A-Z]/.test(own.name);
  const hint = isModule ? `. An Elixir module is named 'Elixir.${printable(own.name)}'` : '';
  return `no process is registered as ${formatTerm(name)}${hint}`;
}

function stateIn({ bytes }: Excerpt): Atom | undefined {
  try {
    const pair = elementsOf(readErlangElement(bytes, 0, DEFAULT_MESSAGE_LIMITS).term);
    return pair?.length === 2 && isAtom(pair[1]) ? pair[1] : undefined;
  } catch {
    return undefined;
  }
}
