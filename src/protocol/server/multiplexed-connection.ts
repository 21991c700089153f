// Many sessions on one link, at the server. Its invariants:
// - It goes on reading however slow a session is. Credit bounds what waits for each.
// - A fault in a message ends that session; a fault in the frames ends the connection.
// - A `CLOSE` says `ran: false` only if every call that was started has had its answer.
import { NO_RECORDS } from '../../codec/format.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import type { FrameLink, LinkOwner } from '../link.js';
import {
  badFrame,
  CLOSE,
  FIRST_SESSION,
  frame,
  GOAWAY,
  LAYOUTS,
  OPEN,
} from '../multiplex/frame.js';
import {
  PING,
  PONG,
  START,
  VERSION,
  type Body,
  type Frame,
  type Head,
} from '../multiplex/frame.js';
import { FEATURES } from '../multiplex/offer.js';
import { watchSilence } from '../multiplex/silence.js';
import { startRealTimer, startTimer, stopTimer, type Timer } from '../scheduling.js';
import { watchAge } from './ageing.js';
import { ChurningMap } from './churning-map.js';
import { ClientLayouts } from './client-layouts.js';
import type { Dispatcher } from './dispatcher.js';
import type { Endpoint, Host } from './host.js';
import type { StopReason } from './lifecycle.js';
import { MultiplexedSession } from './multiplexed-session.js';
import { Attachment } from './resume/attachment.js';
import type { Served } from './roster.js';
import type { SessionHome } from './session-home.js';
import { StartThrottle } from './start-throttle.js';

/** How many milliseconds a client has to answer the warning that the server is going away. */
export const WARNING_TIME = 1_000;
const UNAVAILABLE: Head = { code: 'unavailable', ran: false };

type Phase =
  /** The client's `START` has yet to be read. `first` is the session that the connection began in. */
  | { readonly name: 'starting'; readonly first: Dispatcher | undefined }
  | { readonly name: 'serving' }
  /** The client has been told to go elsewhere, and what it sent before it heard is still taken. */
  | { readonly name: 'warned'; readonly timer: Timer | undefined }
  /** No session may open, and it closes with the last. */
  | { readonly name: 'refusing' }
  | { readonly name: 'closed' };

/** What holds a session's id on a connection. */
export interface Member {
  readonly id: number;
  receive(frame: Frame): void;
  decodeAhead?(body: Body): boolean;
  wake(): void;
  finish(reason: StopReason): void;
  /** The client has stopped sending. */
  hangUp(): void;
  /** The connection has gone. */
  disconnect(reason: Error | undefined): void;
}

export class MultiplexedConnection implements Served, LinkOwner, SessionHome {
  readonly throttle: StartThrottle = new StartThrottle(this);
  readonly layouts: ClientLayouts;
  private phase: Phase = { name: 'starting', first: undefined };
  private readonly sessions = new ChurningMap<number, Member>();
  /** The sessions and streams that wait for the link, or for the throttle. */
  private readonly waiting = new Set<{ wake(): void }>();
  /** The link, until it has closed, and each session, until its stop hook is over. */
  private awaited = 1;
  /** Its places in the roster. A closed session keeps one until it has stopped, so closing is no way round the limit. */
  private places = 0;
  private isReading = false;
  /** The frame whose body is being decoded over several turns. */
  private unfinished: Frame | undefined;
  private silence: Timer | undefined;
  private idle: Timer | undefined;
  private age: Timer | undefined;
  /** Set once its sessions are to end, and not only to be the last. */
  private isEnding = false;
  private clientResumes = false;

  constructor(
    readonly link: FrameLink,
    readonly host: Host,
    readonly endpoint: Endpoint,
  ) {
    this.layouts = new ClientLayouts(host);
  }

  get busy(): boolean {
    return this.sessions.size > 0;
  }

  /** Begins to serve. `first` has the place of a session in the roster. */
  open(first?: Dispatcher): void {
    const { link, host } = this;
    const { pingInterval } = this.endpoint;
    this.phase = { name: 'starting', first };
    link.attach(this);
    const ping = pingInterval === undefined ? {} : { ping: pingInterval };
    const calls = host.limits.maxCallsInFlight;
    this.send(START, 0, { version: VERSION, features: FEATURES, calls, ...ping });
    if (first) this.add(new MultiplexedSession(FIRST_SESSION, this, first));
    if (pingInterval !== undefined)
      this.silence = watchSilence(link, pingInterval, () => this.send(PING));
    this.age = watchAge(
      this.endpoint,
      () => this.shutDown(),
      () => this.goAway(),
    );
    this.wake();
  }

  wake(): void {
    if (this.isReading) return;
    this.isReading = true;
    try {
      this.wakeWaiting();
      this.read();
    } catch (error) {
      this.fail(asError(error));
    } finally {
      this.isReading = false;
    }
  }

  closed(reason?: Error): void {
    if (reason instanceof UbfError && reason.code !== 'closed') this.report(reason);
    this.enter({ name: 'closed' });
    for (const session of [...this.sessions.values()]) session.disconnect(reason);
    this.release();
  }

  shutDown(): void {
    this.isEnding = true;
    if (this.phase.name === 'refusing') this.refuse();
    else this.goAway();
  }

  /** Tells the client to open its sessions elsewhere. Those that it has go on, unless the server is closing. */
  goAway(): void {
    if (this.phase.name === 'starting') return this.refuse();
    if (this.phase.name !== 'serving') return;
    this.send(GOAWAY);
    this.enter({ name: 'warned', timer: startRealTimer(WARNING_TIME, () => this.refuse()) });
  }

  abort(reason?: Error): void {
    this.link.abort(reason);
  }

  hasRoomFor(waiter: { wake(): void }, isStart: boolean): boolean {
    const { link } = this;
    const hasRoom = !link.congested && (!isStart || this.throttle.allowsMore());
    if (hasRoom && (this.isReading || link.takeTurn())) return true;
    this.waiting.add(waiter);
    return false;
  }

  accepted(session: MultiplexedSession, received: number): Head | undefined {
    const { definition } = session.dispatcher.session;
    if (!definition.resumable || !this.clientResumes) return undefined;
    const attachment = new Attachment(session.id, this);
    const head = this.host.keeper!.adopt(session, attachment, received);
    this.sessions.set(session.id, attachment);
    return head;
  }

  forget(session: Member): void {
    this.sessions.delete(session.id);
    this.waiting.delete(session);
    this.link.sessions = this.sessions.size;
    if (this.sessions.size === 0) this.becameEmpty();
  }

  freePlace(): void {
    this.places--;
    this.host.roster.releaseSession();
  }

  stopped(): void {
    this.release();
  }

  private send(kind: number, session = 0, head?: Head): void {
    this.link.sendFrame(frame(kind, session, 0, head), false);
  }

  private wakeWaiting(): void {
    // One that is refused again goes to the back, and the loop ends there.
    for (let left = this.waiting.size; left > 0; left--) {
      if (this.link.congested || !this.throttle.allowsMore() || !this.link.takeTurn()) return;
      const { value: waiter } = this.waiting.values().next();
      if (waiter && this.waiting.delete(waiter)) waiter.wake();
    }
  }

  private read(): void {
    const { link, throttle } = this;
    while (this.phase.name !== 'closed' && !link.congested && throttle.allowsMore()) {
      const next = this.unfinished ?? link.receiveFrame();
      if (!next) return link.exhausted ? this.hangUp() : undefined;
      const isHeavy = next.body !== undefined && link.isHeavy?.(next.body) === true;
      const mustWait =
        isHeavy && this.sessions.get(next.session)?.decodeAhead?.(next.body) === false;
      this.unfinished = mustWait ? next : undefined;
      if (mustWait) return;
      this.take(next);
    }
  }

  private take(next: Frame): void {
    const { phase } = this;
    if (phase.name === 'starting') return this.start(next, phase.first);
    if (next.session === 0) return this.takeOwn(next);
    const session = this.sessions.get(next.session);
    if (next.kind === OPEN) {
      if (session) throw badFrame(`the session ${next.session} is open already`);
      this.openSession(next);
    } else if (session) session.receive(next);
    else if (next.kind === LAYOUTS) this.takeLayouts(next);
    // It may have crossed the session's last frame, so this is no fault.
    else MultiplexedSession.answerStray(this.link, next);
  }

  private start({ kind, head }: Frame, first: Dispatcher | undefined): void {
    if (kind !== START || head?.version !== VERSION)
      throw badFrame(`the first must be START, with the version ${VERSION}`);
    this.enter({ name: 'serving' });
    this.clientResumes = Array.isArray(head.features) && head.features.includes('resume');
    const session = this.sessions.get(FIRST_SESSION) as MultiplexedSession | undefined;
    if (head.keep && !first) throw badFrame('the connection began in no session');
    if (head.keep) session?.keep();
    else session?.replace();
    if (this.sessions.size === 0) this.becameEmpty();
  }

  private takeOwn({ kind }: Frame): void {
    if (kind === PING) this.send(PONG);
    else if (kind === GOAWAY) {
      if (this.phase.name === 'warned') this.refuse();
    } else if (kind !== PONG) throw badFrame(`the kind ${kind} needs a session, or is unknown`);
  }

  private openSession(opening: Frame): void {
    const { session: id, head = {} } = opening;
    if (this.phase.name === 'refusing')
      return this.send(CLOSE, id, { ...UNAVAILABLE, message: 'the server is going away' });
    const { service = this.endpoint.startService, layouts } = head;
    const { keeper } = this.host;
    if (head.token !== undefined && !keeper)
      return this.send(CLOSE, id, {
        code: 'lost',
        message: 'this server has no resumable service',
      });
    // Nothing is kept of the opening: the client sends it again, behind its layouts.
    if (this.layouts.lacks(service, layouts)) return this.send(LAYOUTS, id);
    const refusal = this.host.roster.admitSession(this.places === 0);
    if (refusal) {
      this.report(refusal);
      this.send(CLOSE, id, { ...UNAVAILABLE, message: refusal.message });
    } else if (head.token === undefined) this.add(new MultiplexedSession(id, this)).open(opening);
    else keeper!.resume(this.add(new Attachment(id, this)), head);
  }

  private takeLayouts({ session, head, body }: Frame): void {
    try {
      this.layouts.take(head?.layouts, body ? this.link.decode(body, NO_RECORDS) : []);
    } catch (error) {
      if (!(error instanceof UbfError)) throw error;
      this.report(error);
      this.send(CLOSE, session, { code: 'error', message: error.message, ran: false });
    }
  }

  private add<Session extends Member>(session: Session): Session {
    this.awaited++;
    this.places++;
    this.link.sessions = this.sessions.set(session.id, session).size;
    stopTimer(this.idle);
    return session;
  }

  private refuse(): void {
    if (this.phase.name === 'closed') return;
    this.enter({ name: 'refusing' });
    if (this.isEnding) this.finishAll((session) => session.finish('shutdown'));
    else if (this.sessions.size === 0) this.becameEmpty();
  }

  /** The client has stopped sending, which it does only when it wants no more replies. */
  private hangUp(): void {
    this.enter({ name: 'refusing' });
    stopTimer(this.silence);
    this.finishAll((session) => session.hangUp());
  }

  private finishAll(finish: (session: Member) => void): void {
    if (this.sessions.size === 0) this.becameEmpty();
    for (const session of [...this.sessions.values()]) finish(session);
  }

  private becameEmpty(): void {
    const { idleTimeout } = this.host;
    stopTimer(this.idle);
    if (this.phase.name === 'refusing') this.close(UNAVAILABLE);
    else if (this.phase.name === 'serving')
      this.idle = startTimer(idleTimeout, () => this.goAway());
  }

  private fail(error: Error): void {
    this.report(error);
    const isTold = error instanceof UbfError;
    const code = error instanceof UbfLimitError ? 'limit_exceeded' : 'protocol_violation';
    this.close({ code, message: isTold ? error.message : undefined });
    const reason = isTold ? error : new UbfError(code, error.message);
    for (const session of [...this.sessions.values()]) session.disconnect(reason);
  }

  private close(head: Head): void {
    if (this.phase.name === 'closed') return;
    this.enter({ name: 'closed' });
    this.link.close(frame(CLOSE, 0, 0, head));
  }

  private enter(phase: Phase): void {
    if (this.phase.name === 'warned') stopTimer(this.phase.timer);
    stopTimer(this.idle);
    if (phase.name === 'closed') for (const timer of [this.silence, this.age]) stopTimer(timer);
    this.phase = phase;
  }

  private release(): void {
    if (--this.awaited > 0) return;
    this.layouts.release();
    this.host.roster.delete(this);
  }

  private report(error: Error): void {
    this.host.hub.monitor.report('peer', () => error, this.link.peer);
  }
}
