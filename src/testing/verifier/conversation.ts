import type { CompiledContract } from '../../contract/compiled-contract.js';
import { replyTypes, statesAfter, type StateTable } from '../../contract/rules.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { STOP } from '../../contract/syntax/tree.js';
import { explanationIn, UbfBreachError } from '../../protocol/breach.js';
import { UbfDeclaredError } from '../../protocol/client/declared-error.js';
import type { ClientSession } from '../../protocol/client/session.js';
import { Pending, type PendingKind } from '../../protocol/client/pending.js';
import { requestBreach } from '../../protocol/request-breach.js';
import { startRealTimer } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { atom, type Term } from '../../term/term.js';
import { connect, type Route } from '../../transport/connect.js';
import { termFor } from './edits.js';
import { isIllegal } from './illegal.js';
import type { FailureKind } from './report.js';
import type { Step, Turn } from './step.js';

/** What the server did wrong. */
export interface Fault {
  readonly kind: FailureKind;
  readonly message: string;
}

type Ending =
  | { readonly value: unknown; readonly term?: Term; readonly error?: undefined }
  | { readonly error: Error };

/** Every server answers or refuses these, and neither changes anything. */
const HARMLESS = ['info', 'description', 'services', 'help'].map(atom);

/** A server that takes one message at a time fails on two in one read, and no reply says that it has read an event. */
const AFTER_EVENT = 10;

/** Of one of Nest's exceptions, the reason is only "Internal server error". The details say more. */
function failureText({ status, details }: UbfBreachError, reason: string): string {
  const said = `the handler failed: ${printable(explanationIn(details) ?? reason)}`;
  if (status >= 500) return said;
  const remedy =
    status === 401 || status === 403
      ? 'If a guard wants a token, give it as `metadata`.'
      : 'To keep such requests away, give `values` with `onlyValues`, or `skip` the rule.';
  return `${said} (status ${status})\n${remedy} If this is an answer to expect, declare it with @error.`;
}

/** One session, with one call at a time. The client's own checker judges the replies and the events. */
export class Conversation {
  readonly turns: Turn[] = [];
  /** The events that the server has sent. */
  readonly events: Term[] = [];
  /** The first fault. It ends the conversation. */
  fault: Fault | undefined;
  /** Why the last step that could not be sent could not. */
  obstacle: Error | undefined;
  private connection!: ClientSession;

  private constructor(
    private readonly route: Route,
    private readonly timeout: number,
  ) {}

  /** Throws if there is no session to be had. The route must have a contract, or ask for the server's. */
  static async open(route: Route, timeout: number): Promise<Conversation> {
    const conversation = new Conversation(route, timeout);
    const early: unknown[] = [];
    const connection = await connect(route, {
      event: (value) => (conversation.connection ? conversation.hear(value) : early.push(value)),
      dropped: ({ message }) => (conversation.fault ??= { kind: 'wrong_event', message }),
      closed: () => undefined,
    });
    conversation.connection = connection;
    for (const value of early) conversation.hear(value);
    return conversation;
  }

  get contract(): CompiledContract {
    return this.connection.checker.contract!;
  }

  get format(): string {
    return this.connection.wire.peer.format;
  }

  /** Not known until a reply names it, nor after a simple reply that several states may follow. */
  get state(): string | undefined {
    const { contract } = this;
    return contract.isStateless ? contract.firstState.name : this.connection.checker.state;
  }

  /** The rules that hold now, or nothing if the conversation cannot go on. */
  get table(): StateTable | undefined {
    const { state } = this;
    return this.fault || state === undefined || state === STOP
      ? undefined
      : this.contract.tables.get(state);
  }

  /** Takes the session to be in this state, unless the server has said otherwise. */
  begin(state: string): void {
    const actual = (this.connection.checker.state ??= state);
    if (this.contract.isStateless || this.contract.tables.has(actual)) return;
    const message = `the session began in '${printable(actual)}', which is no state of the contract`;
    this.fault ??= { kind: 'wrong_state', message };
  }

  /** Plays a step, and gives its turn. Gives nothing if the step has no place in this state, or cannot be sent. */
  async play(step: Step, allows: (term: Term) => boolean): Promise<Turn | undefined> {
    const { table, connection } = this;
    const sent = termFor(step, this.turns);
    if (!table || !fits(step, sent, table) || !allows(sent)) return undefined;
    const kind = step.kind === 'illegal' ? 'raw' : step.kind;
    const ending = await this.send(kind, sent);
    const { error } = ending;
    const isSilence = error !== undefined && this.noteSilence(error);
    if (error && !isSilence && !(error instanceof UbfBreachError)) {
      this.obstacle = error;
      return undefined;
    }
    const turn: Turn = { step, state: table.name, sent };
    this.turns.push(turn);
    if (step.kind === 'event' && !this.route.pipelining)
      await new Promise<void>((resolve) => startRealTimer(AFTER_EVENT, resolve));
    if (isSilence || step.kind === 'event') return turn;
    turn.next = this.contract.isStateless ? table.name : connection.checker.state;
    const fault =
      step.kind === 'call'
        ? this.judgeCall(turn, table, ending)
        : this.judgeIllegal(turn, table, ending);
    this.fault ??= fault;
    return turn;
  }

  /**
   * Makes a round trip that changes nothing. The answer names the state, and comes behind any event
   * or crash that the last step caused.
   */
  async catchUp(): Promise<void> {
    const { contract, state } = this;
    if (this.fault || state === STOP) return;
    const tables =
      state === undefined ? [...contract.tables.values()] : [contract.tables.get(state)];
    const question = HARMLESS.find((each) => tables.every((table) => !table?.match(each).length));
    const { error } = question ? await this.send('raw', question) : {};
    // With simple replies, a session may have reached `stop` with no word of it.
    const mayHaveStopped = state === undefined && this.turns.length > 0;
    if (error && !mayHaveStopped) this.noteSilence(error);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private shown(sender: 'client' | 'server', term: Term): string {
    return formatTerm(withoutSecrets(this.contract, sender, term));
  }

  private hear(value: unknown): void {
    const event = this.contract.serverEvent.toTerm(value, 0);
    if (event !== undefined) this.events.push(event);
  }

  private send(kind: PendingKind, term: Term): Promise<Ending> {
    return new Promise((resolve) => {
      const pending = new Pending(
        kind,
        term,
        (value) => resolve({ value }),
        // A declared error is an answer like any other.
        (error) =>
          resolve(
            error instanceof UbfDeclaredError
              ? { value: error.details, term: error.term }
              : { error },
          ),
      );
      pending.metadata = this.route.destination.metadata;
      pending.limit(this.timeout);
      this.connection.submit(pending);
    });
  }

  /** Whether the error is the server's failure to answer at all. If so, that is the fault. */
  private noteSilence(error: Error): boolean {
    if (!(error instanceof UbfError)) return false;
    const { code, message, cause } = error;
    if (code === 'timeout') this.fault ??= { kind: 'timeout', message };
    else if (code === 'connection_lost') {
      const isGarbled =
        cause instanceof UbfError && ['protocol_violation', 'malformed'].includes(cause.code);
      this.fault ??= isGarbled
        ? { kind: 'wrong_reply', message: cause.message }
        : { kind: 'crash', message };
    } else return false;
    return true;
  }

  private judgeCall(turn: Turn, table: StateTable, ending: Ending): Fault | undefined {
    const rules = table.match(turn.sent);
    if (!ending.error) {
      const replies = rules.flatMap(({ replyType }) => [replyType.toTerm(ending.value, 0)]);
      const leadsThere = (reply: Term | undefined): boolean =>
        reply !== undefined &&
        (turn.next === undefined || statesAfter(rules, reply, table.name).includes(turn.next));
      // The answer to `contract` is outside the rules, and comes as a term.
      turn.reply = ending.term ?? replies.find(leadsThere) ?? asTerm(ending.value);
      return undefined;
    }
    const { blame, got, reason, message, mismatch } = ending.error as UbfBreachError;
    if (blame === 'client') {
      const problem = `the server refused ${this.shown('client', turn.sent)}, which the contract allows in state '${printable(table.name)}'`;
      return { kind: 'refused_legal', message: problem };
    }
    turn.reply = got;
    const isAllowed = replyTypes(rules).some((type) => type.matches(got));
    // A failure is reported as `{error, Reason}`, which a rule may happen to allow as well.
    if (reason !== undefined && !(isAllowed && mismatch)) {
      return { kind: 'crash', message: failureText(ending.error as UbfBreachError, reason) };
    }
    if (!isAllowed) return { kind: 'wrong_reply', message };
    const allowed = statesAfter(rules, got, table.name).map((state) => `'${printable(state)}'`);
    const named = turn.next !== undefined && (mismatch !== undefined || turn.next !== table.name);
    const instead = named
      ? `the server went to '${printable(turn.next!)}'`
      : 'the server reported a breach, so its handler chose otherwise';
    if (!named) turn.next = undefined;
    return {
      kind: 'wrong_state',
      message: `in state '${printable(table.name)}' the reply ${this.shown('server', got)} leads to ${allowed.join(' or ')}, but ${instead}`,
    };
  }

  private judgeIllegal(turn: Turn, table: StateTable, ending: Ending): Fault | undefined {
    const breach = ending.error as UbfBreachError | undefined;
    if (breach?.blame !== 'client') {
      turn.reply = ending.error ? breach!.got : (ending.value as Term);
      const why = requestBreach(this.contract, table, turn.sent).message;
      return { kind: 'accepted_illegal', message: `the server should have refused this:\n${why}` };
    }
    if (turn.next === table.name) return undefined;
    return {
      kind: 'moved_on_refusal',
      message: `the server refused ${this.shown('client', turn.sent)}, but went from '${printable(table.name)}' to '${printable(String(turn.next))}'`,
    };
  }
}

function fits({ kind }: Step, term: Term, table: StateTable): boolean {
  switch (kind) {
    case 'call':
      return table.match(term).length > 0;
    case 'event':
      return table.clientEvents.some(({ type }) => type.matches(term));
    case 'illegal':
      return isIllegal(table, term);
  }
}
