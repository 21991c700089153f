// A raw server plays the reference's bytes, and our client must ask and understand as the recorded one did.
import type { UbfClientSession } from 'nestjs-ubf';
import {
  atom,
  createDecoder,
  isAtom,
  parseTerm,
  type Contract,
  type Term,
  type Tuple,
} from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { compiled } from '../../src/contract/compiled-contract.js';
import { printContract } from '../../src/contract/syntax/print.js';
import { breachIn, eventIn } from '../../src/protocol/messages.js';
import { itemsOf } from '../../src/term/term.js';
import { clientOf, eventually } from '../support/apps.js';
import { pluginContract, type Version } from '../support/plugins.js';
import { rawServer, type RawPeer } from '../support/raw-peer.js';
import { transcripts, type Transcript, type Turn } from './socket-transcripts.js';

/** Our client writes only whole, well-formed messages, so this stands in for the other writes. */
const STAND_IN = parseTerm('{echo, 0}');

/** These name a record's fields, whose order only the contract knows. */
const NEEDS_CONTRACT = ['jsf-record', 'jsf-record-after-start', 'tbf-record.old'];

const settled = (promise: Promise<unknown>) =>
  promise.then(
    (value) => ({ value }),
    (error) => ({
      error: error.code,
      got: error.got,
      ...(error.code === 'refused' && { reason: error.reason }),
    }),
  );

/** The turns with whole messages: a request in two writes is one turn. */
function wholeTurns({ turns, format, id }: Transcript): Turn[] {
  const decoder = createDecoder(format);
  return turns.slice(1).flatMap((turn) => {
    // The recording shows this request as the reference misread it.
    if (id === 'tbf-sequence-id') return { ...turn, terms: [atom('info')] };
    if (turn.terms.length > 0) return turn;
    if (!turn.malformed) decoder.push(turn.bytes);
    const term = decoder.next() ?? (turn.malformed || turn.closes ? STAND_IN : undefined);
    return term === undefined ? [] : { ...turn, terms: [term] };
  });
}

/** A contract's text, with the parts in an order of their own, since the reference sorts some. */
function essence(contract: Contract): string {
  const { tree } = compiled(contract);
  const sorted = <T>(items: readonly T[], key: (item: T) => string) =>
    [...items].sort((a, b) => key(a).localeCompare(key(b)));
  return printContract({
    ...tree,
    version: '',
    types: sorted(tree.types, ({ name }) => name),
    anystate: sorted(
      tree.anystate,
      (rule) => (rule.kind === 'call' ? rule.request : rule.type).name,
    ),
  });
}

class Replay {
  private readonly own: Contract;
  private peer!: RawPeer;
  private session!: UbfClientSession;
  private port!: number;
  private readonly events: unknown[] = [];
  private readonly eventsDue: unknown[] = [];
  /** The calls that have no reply yet, oldest first. */
  private readonly calls: { request: Term; outcome: Promise<unknown> }[] = [];

  constructor(
    private readonly transcript: Transcript,
    version: Version,
    private readonly checked: boolean,
  ) {
    this.own = pluginContract(transcript.server.plugins[0]!, version);
  }

  async run() {
    const { format, server, turns } = this.transcript;
    const greet = (peer: RawPeer) => {
      this.peer = peer;
      for (const { bytes } of turns[0]!.answers) peer.write(bytes);
    };
    this.port = await rawServer(greet, format, { contract: this.own });
    const contract = this.checked && server.startplugin ? this.own : undefined;
    this.adopt(await this.client().openSession({ contract, startSession: false }));
    await eventually(() => expect(this.peer).toBeDefined());

    for (const turn of wholeTurns(this.transcript)) {
      const [, service, args] = itemsOf(turn.terms[0]!, 'startSession', 3) ?? [];
      if (this.checked && !server.startplugin && service)
        await this.start(turn, service as string, args!);
      else await this.take(turn);
    }

    const lost = turns.at(-1)!.closes;
    if (lost) {
      this.peer.socket.end();
      await eventually(() => expect(this.session.ended).toBe(true));
    }
    await eventually(() => expect(this.events).toEqual(this.eventsDue));
    expect(this.session.ended).toBe(lost);
    await this.session.close();
    for (const { outcome } of this.calls)
      expect(await outcome).toEqual({ error: lost ? 'connection_lost' : 'closed' });
    expect(await this.peer.rest()).toEqual([]);
  }

  private client() {
    const { format, server, turns } = this.transcript;
    const hello = turns[0]!.answers.length > 0;
    return clientOf({ port: this.port, format, hello, simpleReplies: server.simplerpc });
  }

  private adopt(session: UbfClientSession) {
    this.session = session;
    session.events().subscribe({ next: (event) => this.events.push(event), error() {} });
  }

  /** A client sends `startSession` as it connects, so this turn is played on a new connection. */
  private async start(turn: Turn, service: string, args: Term) {
    const before = this.peer;
    const opening = this.client().openSession({ contract: this.own, service, args });
    await eventually(() => expect(this.peer === before).toBe(false));
    await this.play(turn);
    const [reply, state] = (turn.answers[0]!.term as Tuple).items as [Tuple, Term];
    if (isAtom(reply.items[0], 'error')) {
      this.peer = before;
      return expect(await settled(opening)).toEqual({ error: 'refused', reason: reply.items[1] });
    }
    this.adopt(await opening);
    expect([this.session.welcome, atom(this.session.state!)]).toEqual([reply.items[1], state]);
  }

  private async take(turn: Turn) {
    const { session } = this;
    const first = turn.terms[0]!;
    if (session.state === 'stop')
      return expect(await settled(session.call(first))).toEqual({ error: 'closed' });
    if (this.isForbidden(first)) {
      const event = eventIn('client', first);
      const attempt = event === undefined ? this.ask(first) : this.tell(event);
      return expect(await settled(attempt)).toMatchObject({ error: 'client_broke_contract' });
    }

    for (const request of turn.terms) {
      const event = eventIn('client', request);
      if (event === undefined) this.calls.push({ request, outcome: settled(this.ask(request)) });
      else await this.tell(event);
    }
    await this.play(turn);
    for (const { term } of turn.answers) {
      const event = eventIn('server', term);
      if (event === undefined) await this.checkReply(term);
      else this.eventsDue.push(this.rules?.serverEvent.toValue(event) ?? event);
    }
  }

  private async play({ terms, answers }: Turn) {
    for (const term of terms) expect(await this.peer.next()).toEqual(term);
    for (const { bytes } of answers) this.peer.write(bytes);
  }

  private get isUnreadable() {
    return !this.checked && NEEDS_CONTRACT.includes(this.transcript.id);
  }

  private get rules() {
    return this.session.contract && compiled(this.session.contract);
  }

  private ruleFor(request: Term) {
    const { rules, session } = this;
    const table = session.state === undefined ? undefined : rules?.tables.get(session.state);
    return table
      ? table.match(request)[0]
      : rules?.rules.find((rule) => rule.requestType.matches(request));
  }

  private eventFor(event: Term) {
    return Object.values(this.rules?.clientEvents ?? {}).find(({ type }) => type.matches(event));
  }

  /** With the contract, a message that it does not allow is refused, and nothing is written. */
  private isForbidden(message: Term): boolean {
    if (!this.rules || this.metaCommand(message)) return false;
    const event = eventIn('client', message);
    return !(event === undefined ? this.ruleFor(message) : this.eventFor(event));
  }

  private metaCommand(request: Term): (() => Promise<unknown>) | undefined {
    const { meta } = this.session;
    const [, service, args] = itemsOf(request, 'restartService', 3) ?? [];
    if (!this.checked) return undefined;
    if (service) return () => meta.restartService(service as string, args);
    const names = ['help', 'info', 'description', 'services', 'contract'] as const;
    const name = names.find((each) => isAtom(request, each));
    return name && (() => meta[name]());
  }

  private ask(request: Term): Promise<unknown> {
    const plain = this.ruleFor(request)?.requestType.toValue(request);
    return this.metaCommand(request)?.() ?? this.session.call(plain ?? request);
  }

  private tell(event: Term): Promise<unknown> {
    const known = this.eventFor(event);
    const name = known?.event ?? Object.keys(this.rules?.clientEvents ?? { event })[0]!;
    return firstValueFrom(this.session.emit(name, known?.type.toValue(event) ?? event));
  }

  private async checkReply(message: Term) {
    const { request, outcome } = this.calls.shift()!;
    if (this.isUnreadable && isAtom(request, 'snapshot'))
      return expect(await outcome).toMatchObject({ error: 'server_broke_contract' });
    if (isAtom(request, 'contract'))
      return this.checkContract(message, ((await outcome) as any).value);
    const [reply, state] = (
      this.transcript.server.simplerpc ? [message] : (message as Tuple).items
    ) as [Term, Term?];
    expect(await outcome).toEqual(this.outcomeOf(request, reply));
    if (state) expect(atom(this.session.state!)).toEqual(state);
  }

  private outcomeOf(request: Term, reply: Term) {
    const breach = breachIn(reply);
    if (breach?.blame === 'client') return { error: 'client_broke_contract', got: request };
    if (breach) return { error: 'server_broke_contract', got: (breach.got as Tuple).items[1] };
    if (!this.metaCommand(request)) {
      const fitting = this.rules?.rules.find(
        ({ requestType, replyType }) => requestType.matches(request) && replyType.matches(reply),
      );
      return { value: fitting ? fitting.replyType.toValue(reply) : reply };
    }
    if (isAtom(request)) return { value: request.name === 'help' ? 'free text' : reply };
    const reason = itemsOf(reply, 'error', 2)?.[1];
    return reason ? { error: 'refused', reason } : { value: undefined };
  }

  private checkContract(message: Term, got: any) {
    if (!this.checked) return expect(got).toEqual((message as Tuple).items[1]);
    expect(got.dialect).toBe(this.own.dialect);
    if (this.transcript.server.startplugin) return expect(essence(got)).toBe(essence(this.own));
    expect(got.name).toBe('meta_server');
    expect(got.matches('startSession', parseTerm('{startSession, "tally", []}'))).toBe(true);
    expect(got.matches('startSession', parseTerm('{startSession, tally, []}'))).toBe(false);
  }
}

describe.each(transcripts)('$id', (transcript) => {
  it('is replayed by our client, in terms', () =>
    new Replay(transcript, transcript.ref[0]!, false).run());

  it.each(transcript.ref)('is replayed by our client, with the %s contract', (version) =>
    new Replay(transcript, version, true).run(),
  );
});
