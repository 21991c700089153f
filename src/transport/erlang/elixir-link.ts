// A link on which the peer has Elixir's values, and the session has terms. A binary may be a string
// in one reply and bytes in another, so each reply is converted by the rules of its own request.
import { isMap } from '../../codec/ebf/elixir/map.js';
import { ElixirReader, untyped } from '../../codec/ebf/elixir/reader.js';
import { ElixirWriter } from '../../codec/ebf/elixir/writer.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule, StateTable } from '../../contract/rules.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { inOneCheck } from '../../contract/types/one-check.js';
import type { Shape } from '../../contract/types/shape.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Limits } from '../../protocol/limits.js';
import type { Link, PairedCall, SharedMessage } from '../../protocol/link.js';
import { budgetOf } from '../../protocol/memory-budget.js';
import { breachIn, breachReply, eventIn, eventMessage } from '../../protocol/messages.js';
import { asError } from '../../term/error.js';
import { atom, childrenOf, isAtom, isTuple, itemsOf, tuple, type Term } from '../../term/term.js';
import { nameFromWire, wireName } from '../../term/text.js';
import { Allowance } from '../allowance.js';
import { LinkAdapter } from '../link-adapter.js';
import { standIn } from './envelope.js';

export interface ElixirSettings {
  readonly simpleReplies: boolean;
  readonly limits: Limits;
}

const NONE: readonly Shape[] = [];
/** Stands for the replies to the meta command `contract`. */
const CONTRACT: readonly Shape[] = [];

/** An event is converted once, for all its receivers. */
const sharedEvents = new WeakMap<SharedMessage, SharedMessage>();
const knownShapes = new WeakMap<object, readonly Shape[]>();

/** The same array each time, by which its choice is found again. */
function shapesOf(owner: object | undefined, types: () => CompiledType[]): readonly Shape[] {
  if (!owner) return NONE;
  if (!knownShapes.has(owner))
    knownShapes.set(
      owner,
      types().flatMap(({ shapes }) => shapes),
    );
  return knownShapes.get(owner)!;
}

/** The requests of one state, or of all. */
function requestsOf(owner: StateTable | CompiledContract | undefined): readonly Shape[] {
  return shapesOf(owner, () =>
    ('acceptable' in owner! ? owner.acceptable : owner!.rules).map((rule) => rule.requestType),
  );
}

abstract class ElixirLink extends LinkAdapter {
  protected contract: CompiledContract | undefined;

  constructor(
    inner: Link,
    protected readonly settings: ElixirSettings,
  ) {
    super(inner);
  }

  override adopt(contract: CompiledContract): void {
    this.contract = contract;
  }

  chargeWork(): void {
    this.inner.chargeWork?.();
  }

  protected get clientEvents(): readonly Shape[] {
    const events = this.contract?.clientEvents;
    return shapesOf(events, () => Object.values(events!).map(({ type }) => type));
  }

  protected rulesFor(request: Term): CompiledRule[] {
    return this.contract?.rules.filter(({ requestType }) => requestType.matches(request)) ?? [];
  }

  protected repliesOf(request: Term, rules: readonly CompiledRule[]): readonly Shape[] {
    if (isAtom(request, 'contract')) return CONTRACT;
    if (rules.length === 1) return rules[0]!.replyType.shapes;
    return rules.flatMap(({ replyType }) => replyType.shapes);
  }

  protected write(shapes: readonly Shape[], term: Term): Term {
    return new ElixirWriter(this.settings.limits).write(shapes, term);
  }

  /** Throws if the terms would be over a limit. The budget pays only while they are built. */
  protected read(work: (reader: ElixirReader) => Term): Term {
    const { limits } = this.settings;
    const allowance = new Allowance(budgetOf(limits));
    try {
      return allowance.pay(() => inOneCheck(() => work(new ElixirReader(limits))));
    } finally {
      allowance.release();
    }
  }

  /** An event has no reply that could refuse it, so one that is over a limit ends the session. */
  protected readEvent(from: 'client' | 'server', shapes: readonly Shape[], event: Term): Term {
    return eventMessage(
      from,
      this.read((reader) => reader.guess(shapes, event)),
    );
  }

  /** Converts the reply in a message, and the name of the state beside it. */
  protected convertReply(
    message: Term,
    asksContract: boolean,
    convert: (reply: Term) => Term,
    respell: (state: string) => string,
  ): Term {
    // The answer to `contract` is for UBF's own tools, which need its strings and binaries apart.
    if (asksContract && isTuple(itemsOf(message, 'contract', 2)?.[1])) return message;
    const [reply, state, more] = isTuple(message) ? message.items : [];
    if (this.settings.simpleReplies || !isAtom(state) || more !== undefined)
      return convert(message);
    return tuple(convert(reply!), atom(respell(state.name)));
  }
}

/** What the reply to a request needs of it. */
interface Owed {
  readonly replies: readonly Shape[];
  /** The request as it came, if it fits no rule. Its breach quotes that. */
  misfit?: Term;
}

export class ElixirServerLink extends ElixirLink {
  private readonly owed = new Fifo<Owed>();
  private session: { readonly table: StateTable } | undefined;
  private lastStandIn: Term | undefined;
  private plainArgs = false;

  override adopt(contract: CompiledContract, session?: { readonly table: StateTable }): void {
    super.adopt(contract);
    this.session = session;
  }

  receive(): Term | undefined {
    this.plainArgs = false;
    const message = this.inner.receive();
    if (message === undefined) return undefined;
    const event = eventIn('client', message);
    return event === undefined
      ? this.readRequest(message)
      : this.readEvent('client', this.clientEvents, event);
  }

  override isStandIn(message: Term): boolean {
    return message === this.lastStandIn || super.isStandIn(message);
  }

  hasPlainArgs(): boolean {
    return this.plainArgs;
  }

  send(message: Term): void {
    // Only the hello answers nothing.
    const { replies = NONE, misfit } = this.owed.first ?? {};
    const convert = (reply: Term): Term => {
      const breach = breachIn(reply);
      if (breach?.blame !== 'client') return this.write(breach ? NONE : replies, reply);
      const got = misfit ?? this.write(requestsOf(this.contract), breach.got);
      return tuple(childrenOf(reply)[0]!, got, breach.expected);
    };
    try {
      this.inner.send(this.convertReply(message, replies === CONTRACT, convert, nameFromWire));
    } catch (error) {
      // The call is still owed a breach, which may have to be a shorter one.
      if (this.owed.first) this.owed.first.misfit = undefined;
      throw error;
    }
    this.owed.shift();
  }

  override sendShared(message: SharedMessage): void {
    if (!sharedEvents.has(message)) {
      const shapes = this.contract?.serverEvent.shapes ?? NONE;
      const event = this.write(shapes, eventIn('server', message.term)!);
      sharedEvents.set(message, { term: eventMessage('server', event), encodings: new Map() });
    }
    this.inner.sendShared(sharedEvents.get(message)!);
  }

  private readRequest(value: Term): Term {
    let request = value;
    try {
      if (!super.isStandIn(value)) request = this.read((reader) => this.request(reader, value));
    } catch (error) {
      request = this.lastStandIn = standIn(asError(error));
    }
    const rules = this.rulesFor(request);
    const isMisfit = rules.length === 0 && !this.isStandIn(request);
    this.owed.push({
      replies: this.repliesOf(request, rules),
      misfit: isMisfit ? value : undefined,
    });
    return request;
  }

  private request(reader: ElixirReader, value: Term): Term {
    const all = requestsOf(this.contract);
    const reading = reader.read(requestsOf(this.session?.table), value) ?? reader.read(all, value);
    const command = itemsOf(value, 'startSession', 3) ?? itemsOf(value, 'restartService', 3);
    if (!command || (reading && reading.shape.kind !== 'any'))
      return reading?.term ?? reader.guess(all, value);
    // As from a client of ours, arguments are plain if they are more than a term.
    this.plainArgs = holdsMap(command[2]!);
    return tuple(command[0]!, untyped(command[1]!), untyped(command[2]!, this.plainArgs));
  }
}

export class ElixirClientLink extends ElixirLink {
  call: Link['call'];
  private readonly awaited = new Fifo<readonly Shape[]>();
  private isFirst = true;

  constructor(inner: Link, settings: ElixirSettings) {
    super(inner, settings);
    if (!inner.call) return;
    this.call = (request, contract): PairedCall => {
      const [value, replies] = this.writeRequest(request);
      const { reply, cancel } = inner.call!(value, contract);
      return { reply: reply.then((message) => this.readReply(replies, message)), cancel };
    };
  }

  receive(): Term | undefined {
    const message = this.inner.receive();
    if (message === undefined) return undefined;
    const isHello = this.isFirst && itemsOf(message, `${this.peer.format}1.0`, 3);
    this.isFirst = false;
    if (isHello) return untyped(message);
    const event = eventIn('server', message);
    if (event === undefined) return this.readReply(this.awaited.shift() ?? NONE, message);
    return this.readEvent('server', this.contract?.serverEvent.shapes ?? NONE, event);
  }

  send(message: Term): void {
    const event = eventIn('client', message);
    if (event !== undefined)
      return this.inner.send(eventMessage('client', this.write(this.clientEvents, event)));
    const [value, replies] = this.writeRequest(message);
    this.inner.send(value);
    this.awaited.push(replies);
  }

  private writeRequest(request: Term): [value: Term, replies: readonly Shape[]] {
    const { contract } = this;
    const rules = this.rulesFor(request);
    // A request can be taken only for another of its own state.
    const table = rules.length === 1 ? contract!.tables.get(rules[0]!.state ?? '') : undefined;
    const shapes = requestsOf(table ?? contract);
    return [this.write(shapes, request), this.repliesOf(request, rules)];
  }

  private readReply(shapes: readonly Shape[], message: Term): Term {
    const convert = (reply: Term): Term => {
      try {
        return this.read((reader) => reader.guess(breachIn(reply) ? NONE : shapes, reply));
      } catch (error) {
        return breachReply('server', standIn(asError(error)), []);
      }
    };
    return this.convertReply(message, shapes === CONTRACT, convert, (name) =>
      this.contract?.tables.has(name) ? wireName(name) : name,
    );
  }
}

function holdsMap(value: Term): boolean {
  return isMap(value) || childrenOf(value).some(holdsMap);
}
