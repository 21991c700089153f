import { compiled, type CompiledContract } from '../../contract/compiled-contract.js';
import type { Contract, ContractTypes, Given } from '../../contract/contract.js';
import { eventNames } from '../../contract/rules.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { allRules, STOP } from '../../contract/syntax/tree.js';
import { formatPath } from '../../contract/types/explain.js';
import { explainValue } from '../../contract/types/misfit.js';
import { DEFAULT_LIMITS } from '../../protocol/limits.js';
import { startRealTimer } from '../../protocol/scheduling.js';
import { createHost } from '../../protocol/server/host.js';
import { Hub } from '../../protocol/server/hub.js';
import { Monitor } from '../../protocol/server/monitor.js';
import { OutgoingEvent } from '../../protocol/server/outgoing-event.js';
import type { Service } from '../../protocol/server/service.js';
import type { ServerSession, UbfSession } from '../../protocol/server/session.js';
import { UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import { didYouMean } from '../../term/near-miss.js';
import { checkOptions, object, oneOf } from '../../term/options.js';
import { Acceptor } from '../../transport/acceptor.js';
import {
  LISTENER_CHECKS,
  SocketListener,
  type ListenerOptions,
} from '../../transport/socket/socket-listener.js';
import type { ListenerAddress, ServerTransport } from '../../transport/transport.js';
import { seedCheck } from '../random.js';
import { MockService } from './mock-service.js';
import type { MockCall, MockOptions, MockReply } from './mock-types.js';

/** A test may leave a call unanswered on purpose, and closing must not wait long for that. */
const DRAIN_TIMEOUT = 250;

/** All of a mock that needs no Nest. It is served by the same connections and listeners as a real service. */
export class MockServer<Types extends ContractTypes = ContractTypes> {
  /** @internal */
  protected readonly acceptor: Acceptor;
  readonly #contract: CompiledContract;
  readonly #service: MockService;
  readonly #listeners: ServerTransport[] = [];
  readonly #problems: Error[] = [];
  #report = (problem: Error): void => void this.#problems.push(problem);
  #closed: Promise<void> | undefined;

  constructor(contract: Contract<Types>, options: MockOptions<Types> = {}) {
    const whole = (this.#contract = compiled(contract));
    const checked = checkOptions('UbfMock', options as MockOptions, {
      seed: seedCheck,
      values: object,
      replies: object,
      state: oneOf(...[...whole.tables.keys()].filter((state) => state !== STOP)),
    });
    const services = new Map<string, Service>();
    const hub = new Hub(new Monitor((_, describe) => this.#report(describe())));
    const host = createHost(services, hub, DEFAULT_LIMITS, { drainTimeout: DRAIN_TIMEOUT });
    services.set(whole.name, (this.#service = new MockService(whole, checked, host)));
    this.acceptor = new Acceptor(host);
  }

  /** The legal requests so far, from every session, in the order in which they came. */
  get calls(): readonly MockCall<Types>[] {
    return this.#service.calls;
  }

  /** The events that clients have sent. */
  get events(): readonly Types['clientEvents'][keyof Types['clientEvents']][] {
    return this.#service.events as Types['clientEvents'][keyof Types['clientEvents']][];
  }

  /** What a real server would log: breaches by either end, failed overrides and dropped events. */
  get problems(): readonly Error[] {
    return this.#problems;
  }

  /** The open sessions, oldest first. */
  get sessions(): readonly UbfSession<Types>[] {
    return this.#sessions;
  }

  /** Answers every request of the named type like this. Throws for a reply that the contract never allows. */
  reply<Name extends keyof Types['calls']>(name: Name, reply: MockReply<Types, Name>): this {
    this.#service.overrides.set(name as string, reply);
    return this;
  }

  /** Answers one request of the named type like this. Several are used in the order they were given. */
  replyOnce<Name extends keyof Types['calls']>(name: Name, reply: MockReply<Types, Name>): this {
    this.#service.overrides.queue(name as string, reply);
    return this;
  }

  /** Sends an event to every session whose state allows it. Throws if there is none. */
  emit(event: Types['serverEvent'] | Given<Types['serverEvent']>): void {
    const { serverEvent } = this.#contract;
    const term = serverEvent.toTerm(event, 0);
    if (term === undefined) {
      const { term: got, path, problem } = explainValue(serverEvent, event);
      const why = path.length > 0 ? `: at ${formatPath(path)}, ${problem}` : '';
      throw this.#error('invalid_value', `${this.#shown(got)} is no event of the contract${why}`);
    }
    const outgoing = new OutgoingEvent(term);
    const receivers = this.#sessions.filter(({ table }) => outgoing.isAllowedIn(table));
    if (receivers.length === 0) {
      const states = [...new Set(this.#sessions.map(({ state }) => `'${printable(state)}'`))];
      const why =
        states.length > 0
          ? `the contract does not allow it in state ${states.join(' or ')}`
          : 'no client is connected';
      throw this.#error('invalid_setup', `no session can take ${this.#shown(term)}: ${why}`);
    }
    for (const session of receivers) session.deliver(outgoing);
  }

  #shown(event: Term): string {
    return formatTerm(withoutSecrets(this.#contract, 'server', event));
  }

  /**
   * Sends a generated event to every session whose state allows one, and gives their number.
   *
   * @param name - The name of the event's type. Default: any.
   */
  emitGenerated(name?: string): number {
    const contract = this.#contract;
    const names = eventNames(allRules(contract.tree), 'server', contract);
    if (name !== undefined && !names.includes(name)) {
      const problem = `the server has no event ${printable(name)}().${didYouMean(name, names)}`;
      throw this.#error('invalid_value', problem);
    }
    let sent = 0;
    for (const session of this.#sessions) {
      const allowed = session.table.serverEvent;
      const type = name === undefined ? allowed : contract.type(name);
      const event = this.#service.generate(session, type);
      if (event === undefined || !allowed.matches(event)) continue;
      session.deliver(new OutgoingEvent(event));
      sent++;
    }
    return sent;
  }

  /** Serves a socket too, by default on a free port of 127.0.0.1. Its connections begin in the service. */
  async listen(options: ListenerOptions = {}): Promise<ListenerAddress> {
    this.assertOpen();
    const given = checkOptions('listen', options, LISTENER_CHECKS);
    const listener = new SocketListener({
      startService: this.#contract.name,
      ...(given.path === undefined && { port: 0 }),
      ...given,
    });
    return this.serve(listener);
  }

  /** Serves any transport, until it is closed. @internal */
  async serve(listener: ServerTransport): Promise<ListenerAddress> {
    const address = await listener.open(this.acceptor);
    if (this.#closed) await listener.close();
    this.assertOpen();
    this.#listeners.push(listener);
    return address;
  }

  /** Forgets the calls, events and problems, and what `reply` and `replyOnce` were given. Sessions go on. */
  reset(): void {
    this.#service.reset();
    this.#problems.length = 0;
  }

  /** Ends every session, and stops listening. */
  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      for (const listener of this.#listeners) listener.stopAccepting();
      await this.closeClients?.();
      await this.acceptor.host.roster.drain(DRAIN_TIMEOUT, startRealTimer);
      await Promise.all(this.#listeners.map((listener) => listener.close()));
    })());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Hands on each problem, and from now on keeps no records. @internal */
  reportTo(report: (problem: Error) => void): void {
    this.#report = report;
    this.#service.isRecording = false;
  }

  /** Comes before the sessions end, so that the clients' last events are taken. @internal */
  protected closeClients?(): Promise<void>;

  /** @internal */
  protected assertOpen(): void {
    if (this.#closed) throw this.#error('closed', 'it has been closed');
  }

  get #sessions(): ServerSession[] {
    return [...this.acceptor.host.hub.sessions.values()];
  }

  #error(code: UbfError['code'], problem: string): UbfError {
    return new UbfError(code, `the mock of ${printable(this.#contract.name)}: ${problem}`);
  }
}
