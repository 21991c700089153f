// Classic UBF(c) at the client: one session on a link. The nth reply belongs to the nth request
// written, whether or not its caller still waits, unless the link pairs them itself.
import { RecordWatch } from '../../codec/wrong-record.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { isAtom, isTuple, itemsOf, type Term, type Tuple } from '../../term/term.js';
import { nameFromWire } from '../../term/text.js';
import { UbfBreachError } from '../breach.js';
import { Fifo } from '../fifo.js';
import type { Link, LinkOwner, Manner, PairedCall, Peer } from '../link.js';
import { breachIn, eventIn, eventMessage, helloName } from '../messages.js';
import type { Head } from '../multiplex/frame.js';
import { FEATURES, layoutsIn, offerIn } from '../multiplex/offer.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { serviceToStart, type Connection, type Destination } from './connection.js';
import type { SessionListener, SessionWire } from './connection.js';
import { resultOf, serviceRequest } from './meta-commands.js';
import { MultiplexedConnection, type ConnectionSettings } from './multiplexed-connection.js';
import { connectionLost, type Carrier, type Pending } from './pending.js';
import { ClientSession } from './session.js';

/** After `stop`, last events are awaited for this many milliseconds: the Erlang server never closes. */
const LAST_EVENTS = 1_000;
/** The errors with which a link that pairs its calls says that one was turned away. */
const NOT_RUN = ['refused', 'connection_failed', 'invalid_setup', 'invalid_value'];

export class ClassicConnection implements Connection, SessionWire, Carrier, LinkOwner {
  readonly isShared = false;
  readonly isMultiplexed = false;
  /** Resolves after the hello: to this, or to what takes its place if both ends can multiplex. */
  readonly greeted: Promise<Connection>;
  readonly done: Promise<void>;
  private greeting:
    { resolve(connection: Connection): void; reject(error: Error): void } | undefined;
  private name: string | undefined;
  private session: ClientSession | undefined;
  private readonly awaiting = new Fifo<Pending>();
  /** The calls under way on a link that pairs replies with requests itself, with the way to cancel each. */
  private readonly paired = new Map<Pending, () => void>();
  private readonly records = new RecordWatch();
  private heardFromServer = false;
  private eventsWritten = 0;
  /** Those that the server is known to have read, since it answered a call behind them. */
  private eventsTaken = 0;
  private lastEvents: Timer | undefined;
  private reading = false;
  /** Set once nothing more is read or written. */
  private over: UbfError | undefined;
  private linkEnd: { readonly reason: Error | undefined } | undefined;
  private linkClosed!: () => void;

  constructor(
    private readonly link: Link,
    private readonly manner: Manner,
    private readonly settings: ConnectionSettings,
  ) {
    this.done = new Promise((resolve) => (this.linkClosed = resolve));
    this.greeted = new Promise((resolve, reject) => (this.greeting = { resolve, reject }));
    link.attach(this);
    if (!manner.hello) this.greet(manner.multiplex === 'always' ? FEATURES : undefined);
  }

  get peer(): Peer {
    return this.link.peer;
  }

  get busy(): boolean {
    return this.inFlight > 0;
  }

  get inFlight(): number {
    return this.awaiting.length + this.paired.size;
  }

  get isStateInDoubt(): boolean {
    return this.awaiting.length > 0;
  }

  get stuckOn(): Pending | undefined {
    const { first } = this.awaiting;
    return first?.settled ? first : undefined;
  }

  open(destination: Destination, listener: SessionListener): ClientSession {
    const session = (this.session = new ClientSession(this, destination, this.name, listener));
    const service = serviceToStart(destination, this.name, this.manner.native);
    session.checker.repliesNameStates = !this.manner.simpleReplies;
    if (service !== undefined) session.opening = start(session, service, destination);
    if (this.over) session.end(this.over);
    else this.wake();
    return session;
  }

  close(abandoned: readonly Pending[] = []): Promise<void> {
    // Only a reset tells the server that the replies it is working on are not wanted. But it also
    // drops the events that wait there, and calls that were given up on are not worth that.
    const sparesEvents =
      this.eventsWritten > this.eventsTaken && abandoned.every(({ settled }) => settled);
    if ((abandoned.length > 0 && !sparesEvents && !this.link.call) || this.greeting)
      this.link.abort();
    else this.link.close();
    this.over ??= connectionLost('it was closed');
    stopTimer(this.lastEvents);
    return this.done;
  }

  wake(): void {
    if (this.reading || this.over || !(this.greeting ?? this.session)) return;
    const { link } = this;
    this.reading = true;
    try {
      for (
        let message;
        !this.over && (this.greeting ?? this.session) && (message = this.receive()) !== undefined;
      )
        this.take(message);
      if (link.exhausted && !this.over) this.lose(this.linkEnd?.reason);
    } catch (error) {
      link.abort();
      this.lose(asError(error));
    } finally {
      this.reading = false;
    }
    this.session?.proceed();
  }

  dropped(problem: Error): void {
    this.session?.listener.dropped(problem);
  }

  closed(reason?: Error): void {
    this.linkEnd = { reason };
    // Replies that arrived before the end are still good.
    this.wake();
    this.lose(reason);
    this.linkClosed();
  }

  adopt(contract: CompiledContract): void {
    this.link.records = contract.records;
    this.link.adopt?.(contract);
  }

  hasRoomFor({ kind, term }: Pending): boolean {
    if (this.linkEnd || this.link.congested) return false;
    // A stock Thrift server may answer in any order, and the callers' sequence ids need not differ.
    const isThrift =
      this.link.isSerial ??
      (this.manner.simpleReplies && itemsOf(term, 'message', 5) !== undefined);
    return kind === 'event' || this.inFlight < (isThrift ? 1 : this.settings.maxCallsInFlight);
  }

  send(pending: Pending): void {
    const { link } = this;
    if (pending.kind === 'event') {
      link.send(eventMessage('client', pending.term));
      this.eventsWritten++;
      return;
    }
    if (link.call)
      this.follow(
        pending,
        link.call(pending.term, this.session!.checker.contract, pending.metadata),
      );
    else {
      link.send(pending.term);
      pending.mark = this.eventsWritten;
      this.awaiting.push(pending);
    }
    pending.carrier = this;
  }

  abandon(pending: Pending): void {
    this.paired.get(pending)?.();
    this.session!.abandoned();
  }

  takeCalls(): Pending[] {
    const calls = [...this.paired.keys(), ...this.awaiting.takeAll()];
    for (const cancel of this.paired.values()) cancel();
    for (const pending of calls) pending.carrier = undefined;
    this.paired.clear();
    return calls;
  }

  stopped(): void {
    const close = (): void => void this.session!.close();
    // A link that pairs its calls carries no events.
    if (this.link.call) close();
    else this.lastEvents = startRealTimer(LAST_EVENTS, close);
  }

  private follow(pending: Pending, call: PairedCall): void {
    const session = this.session!;
    const settle = (take: () => void): void => {
      if (!this.paired.delete(pending)) return;
      session.answered(pending);
      try {
        take();
      } catch (thrown) {
        const error = asError(thrown);
        if (error instanceof UbfError && !NOT_RUN.includes(error.code))
          Object.assign(error, { mayHaveRun: true });
        pending.reject(error);
      }
      session.proceed();
    };
    this.paired.set(pending, call.cancel);
    call.reply.then(
      (message) => settle(() => this.answer(pending, this.unwrap(pending, message), call.fault)),
      (error: unknown) =>
        settle(() => {
          throw error;
        }),
    );
  }

  private receive(): Term | undefined {
    return this.records.read(() => this.link.receive());
  }

  private take(message: Term): void {
    const { manner, session } = this;
    if (!this.heardFromServer) {
      this.heardFromServer = true;
      const name = helloName(manner.format, message);
      if (this.greeting) {
        if (name === undefined)
          throw this.violation(`expected a ${manner.format} hello, but got`, message);
        this.name = name;
        const help = (message as Tuple).items[2];
        return this.greet(manner.multiplex ? offerIn(help) : undefined, layoutsIn(help));
      }
      if (name !== undefined) return;
    }
    const event = eventIn('server', message);
    if (event !== undefined) return session!.takeEvent(this.records.standIn ?? event);
    if (session!.ended) return;
    const pending = this.awaiting.first;
    if (!pending) throw this.violation('no call is waiting, but the server sent', message);
    const [reply, next] = this.unwrap(pending, message);
    this.awaiting.shift();
    this.eventsTaken = pending.mark;
    session!.answered(pending);
    this.answer(
      pending,
      [breachIn(reply) ? reply : (this.records.standIn ?? reply), next],
      this.link.fault,
    );
  }

  /** Parts a reply from its state. */
  private unwrap({ term }: Pending, message: Term): readonly [reply: Term, next?: string] {
    const isContract = isAtom(term, 'contract') && isTuple(itemsOf(message, 'contract', 2)?.[1]);
    // A plain Thrift message has no room for a state, whatever the server's manner.
    if (this.manner.simpleReplies || isContract || itemsOf(message, 'message', 5)) return [message];
    const items = isTuple(message) && message.items.length === 2 ? message.items : undefined;
    if (isAtom(items?.[1])) return [items[0]!, nameFromWire(items[1].name)];
    throw this.violation(
      'expected {Reply, State} (does the server use simpleReplies?), but got',
      message,
    );
  }

  private answer(pending: Pending, [reply, next]: readonly [Term, string?], fault?: Head): void {
    const session = this.session!;
    if (next !== undefined || !session.takeContract(pending, reply))
      session.takeReply(pending, reply, next, fault);
  }

  /** `features`: those that both ends have, if they are to multiplex. */
  private greet(features: readonly string[] | undefined, layouts?: string): void {
    const { link, greeting, name } = this;
    this.greeting = undefined;
    if (!features || !link.multiplex) return greeting!.resolve(this);
    this.over = connectionLost('it has become multiplexed');
    link.expectFrames!();
    const prelude = {
      name,
      layouts,
      nextEvent: (contract: CompiledContract | undefined): Term | undefined => {
        if (contract) this.adopt(contract);
        for (let message; (message = this.receive()) !== undefined;) {
          const event = eventIn('server', message);
          if (event !== undefined) return this.records.standIn ?? event;
        }
        return undefined;
      },
    };
    greeting!.resolve(
      new MultiplexedConnection(link.multiplex(), features, this.settings, prelude),
    );
  }

  private violation(problem: string, message: Term): UbfError {
    const shown = withoutSecrets(this.session?.checker.contract, 'server', message);
    return new UbfError('protocol_violation', `${problem} ${formatTerm(shown)}`);
  }

  private lose(cause: Error | undefined): void {
    const reason = connectionLost(cause);
    const calls = this.takeCalls();
    const { greeting } = this;
    void this.close(calls);
    this.over = reason;
    greeting?.reject(reason);
    this.session?.end(reason, 'lost', calls);
  }
}

async function start(
  session: ClientSession,
  service: string,
  { args, startSession }: Destination,
): Promise<void> {
  try {
    const reply = await session.exchange(serviceRequest('startSession', service, args ?? []));
    session.welcome = resultOf(`start a session with "${printable(service)}"`, reply);
  } catch (error) {
    // The Erlang server takes no startSession on a connection that began in a service.
    const isInService = error instanceof UbfBreachError && error.blame === 'client';
    if (!isInService || startSession || args !== undefined) throw error;
  }
}
