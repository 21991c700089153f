// Classic UBF(c) at the server: one session on a link, and replies in the order of their requests.
// A message is read only when it can be started, so a flood waits in the peer's own buffers.
import { NO_RECORDS } from '../../codec/format.js';
import { RecordWatch } from '../../codec/wrong-record.js';
import { layoutsOf } from '../../contract/layouts.js';
import type { StateTable } from '../../contract/rules.js';
import { UbfError } from '../../term/error.js';
import { tuple, type Term } from '../../term/term.js';
import type { Link, LinkOwner, Peer } from '../link.js';
import { eventIn, helloMessage } from '../messages.js';
import { offerOf } from '../multiplex/offer.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { watchAge } from './ageing.js';
import type { Call, Result } from './call.js';
import { Dispatcher } from './dispatcher.js';
import type { Endpoint, Host } from './host.js';
import { Incoming } from './incoming.js';
import { HELLO_HELP, META_SERVICE } from './meta-service.js';
import { MultiplexedConnection, WARNING_TIME } from './multiplexed-connection.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { SessionPort } from './port.js';
import type { Served } from './roster.js';
import type { ServerSession } from './session.js';
import { StartThrottle } from './start-throttle.js';

export class ClassicConnection implements Served, LinkOwner, SessionPort {
  readonly repliesInOrder = true;
  readonly hidesFaults = true;
  readonly throttle: StartThrottle = new StartThrottle(this);
  private readonly dispatcher: Dispatcher;
  private readonly records = new RecordWatch();
  /** It is done when both the link has closed and the session has stopped. */
  private awaited = 2;
  /** When its session is to end: for its age, or at shutdown. */
  private end: Timer | undefined;
  /** When multiplexing was offered, until the peer turns out to be classic. */
  private offeredAt: number | undefined;

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly endpoint: Endpoint,
  ) {
    this.dispatcher = new Dispatcher(this, host, endpoint);
  }

  get peer(): Peer {
    return this.link.peer;
  }

  get exhausted(): boolean {
    return this.link.exhausted;
  }

  get busy(): boolean {
    return this.dispatcher.busy;
  }

  get watchesPeer(): boolean {
    return this.dispatcher.watchesPeer;
  }

  /** Enters the start service, if there is one, and says hello. */
  open(): void {
    const { endpoint, link } = this;
    const { format, helloName, startService } = endpoint;
    const service = startService === undefined ? undefined : this.host.services.get(startService);
    const mayMultiplex = endpoint.multiplex !== undefined && link.multiplex !== undefined;
    const name = helloName ?? (service ?? META_SERVICE).contract.name;
    const offer = mayMultiplex && offerOf(service && layoutsOf(service.contract).digest);
    const help = offer ? `${HELLO_HELP} ${offer}` : HELLO_HELP;
    if (mayMultiplex) link.expectFrames!();
    if (mayMultiplex) this.offeredAt = performance.now();
    this.end = watchAge(endpoint, () => this.dispatcher.finish('shutdown'));
    link.attach(this);
    this.dispatcher.begin(service, endpoint.hello ? helloMessage(format, name, help) : undefined);
  }

  wake(): void {
    const { link, dispatcher, host } = this;
    dispatcher.wake();
    // A client's frames begin with its first byte, so no classic call can be under way.
    if (!link.hasFrames || dispatcher.port !== this || dispatcher.busy || dispatcher.ending) return;
    const successor = new MultiplexedConnection(link.multiplex!(), host, this.endpoint);
    host.roster.add(successor);
    stopTimer(this.end);
    successor.open(dispatcher);
    if (host.roster.isDraining) successor.shutDown();
    host.roster.delete(this);
  }

  closed(reason?: Error): void {
    stopTimer(this.end);
    if (reason instanceof UbfError && reason.code !== 'closed')
      this.host.hub.monitor.report('peer', () => reason, this.peer);
    this.dispatcher.disconnect(reason);
    this.stopped();
  }

  shutDown(): void {
    const finish = (): void => this.dispatcher.finish('shutdown');
    // A client's first frames may be on their way, with calls that only a multiplexed server can hand back.
    const wait = (this.offeredAt ?? -Infinity) + WARNING_TIME - performance.now();
    if (wait <= 0 || this.busy) return finish();
    stopTimer(this.end);
    this.end = startRealTimer(wait, finish);
  }

  next(inFlight: number): Incoming | undefined {
    const { link } = this;
    if (link.congested || (inFlight > 0 && !this.throttle.allowsMore())) return undefined;
    const message = this.records.read(() => link.receive());
    if (message === undefined) return undefined;
    this.offeredAt = undefined;
    const event = eventIn('client', message);
    const kind = event === undefined ? 'call' : 'event';
    const incoming = new Incoming(kind, this.records.standIn ?? event ?? message, this.host.budget);
    if (link.isStandIn) incoming.isStandIn = link.isStandIn(message);
    if (link.hasPlainArgs) incoming.isPlain = link.hasPlainArgs();
    return incoming;
  }

  chargeWork(): void {
    this.link.chargeWork?.();
  }

  entered(session: ServerSession): void {
    const { contract } = session.definition;
    this.link.records = contract.records;
    this.link.adopt?.(contract, session);
  }

  sendReply({ rules }: Call, reply: Term, next: StateTable | undefined): void {
    const { link } = this;
    if (next)
      return link.send(this.endpoint.simpleReplies ? reply : tuple(reply, next.atom), rules);
    // Whoever asks for the contract does not know its records yet. With them, JSF would write the
    // definition `{foo, Type}` as the contract's own `#foo{}`, if that has one field.
    const { records } = link;
    link.records = NO_RECORDS;
    try {
      link.send(reply, []);
    } finally {
      link.records = records;
    }
  }

  sendBreach(call: Call, breach: Term, result: Result): void {
    const cause = result.status === 'failed' ? result.error : undefined;
    const sent = this.endpoint.replaceBreach?.(breach, call.request, cause) ?? breach;
    this.sendReply(call, sent, this.dispatcher.session.table);
  }

  sendEvent(event: OutgoingEvent): void {
    this.link.sendShared(event);
  }

  dropUnread(): boolean {
    return this.link.dropUnread?.() === true;
  }

  close(): void {
    this.link.close();
  }

  abort(reason?: Error): void {
    this.link.abort(reason);
  }

  stopped(): void {
    if (--this.awaited > 0) return;
    this.host.roster.releaseSession();
    this.host.roster.delete(this);
  }
}
