import { FORMATS, type FormatName } from '../../codec/formats.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { statesAfter, type CompiledRule } from '../../contract/rules.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { declaredError, faultFor } from '../../nest/server/failure.js';
import { isReservedReply } from '../../protocol/messages.js';
import { metaCommandOf } from '../../protocol/meta-contract.js';
import { NO_METADATA } from '../../protocol/metadata.js';
import { ABANDONED, type Call, type Result } from '../../protocol/server/call.js';
import type { Host } from '../../protocol/server/host.js';
import { judge, judgeReply } from '../../protocol/server/judge.js';
import { answer, answersItself, type Question } from '../../protocol/server/meta-service.js';
import type { Handler, Service } from '../../protocol/server/service.js';
import type { ServerSession } from '../../protocol/server/session.js';
import { isStream, judgeStream } from '../../protocol/server/stream.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { tuple, type Term } from '../../term/term.js';
import { Dice } from '../random.js';
import { TermSource } from '../term-source.js';
import type { MockCall, MockOptions } from './mock-types.js';
import { Overrides, type Override } from './overrides.js';
import { readableTerm } from './readable-terms.js';

/** How often a reply is drawn before the rule is taken to have none that can be sent. */
const DRAWS = 100;

/** A service whose handlers come from its contract. */
export class MockService implements Service {
  readonly info: string;
  readonly description = 'A mock: it follows the contract, and makes up its replies.';
  readonly serial: boolean;
  readonly handlers: ReadonlyMap<CompiledRule, Handler>;
  readonly eventHandlers: ReadonlyMap<string, Handler>;
  readonly overrides: Overrides;
  readonly calls: MockCall[] = [];
  readonly events: unknown[] = [];
  /** Off in a process that runs for days and has no one to read the records. */
  isRecording = true;
  private readonly terms: TermSource;
  private readonly seeds: Dice;
  /** Each session has its own, so that the order in which sessions take turns changes no reply. */
  private readonly dice = new WeakMap<ServerSession, Dice>();

  constructor(
    readonly contract: CompiledContract,
    private readonly options: MockOptions,
    private readonly host: Host,
  ) {
    this.info = `A mock of ${contract.name} ${contract.version}`.trimEnd();
    this.serial = !contract.isStateless;
    this.terms = new TermSource(contract, options.values);
    this.seeds = new Dice(options.seed ?? 1);
    this.overrides = new Overrides(contract);
    this.handlers = new Map(contract.rules.map((rule) => [rule, this.handle]));
    this.eventHandlers = new Map(
      Object.keys(contract.clientEvents).map((name) => [name, this.hear]),
    );
    this.reset();
  }

  readonly start: Handler = (call) => {
    this.dice.set(call.session, this.seeds.fork());
    call.next = this.options.state;
    call.settle(judge(call, undefined));
  };

  /** Forgets the records, and the overrides that were not among the options. */
  reset(): void {
    this.calls.length = this.events.length = 0;
    this.overrides.clear();
    for (const [name, reply] of Object.entries(this.options.replies ?? {}))
      this.overrides.set(name, reply);
  }

  /** A term of this type, if it has any. */
  generate(session: ServerSession, type: CompiledType): Term | undefined {
    return readableTerm(type, this.terms, this.dice.get(session)!);
  }

  private readonly hear: Handler = (call) => {
    if (this.isRecording) this.events.push(call.payload);
    call.settle(judge(call, undefined));
  };

  private readonly handle: Handler = (call) => {
    const chosen = this.overrides.take(call.rules);
    const rule = chosen?.rule ?? call.rules[0]!;
    const request = rule.requestType.toValue(call.request);
    const record: MockCall = { name: rule.request, request, state: call.table.name };
    if (call.metadata !== NO_METADATA) Object.assign(record, { metadata: { ...call.metadata } });
    if (this.isRecording) this.calls.push(record);

    const settle = (result: Result): void => {
      if (result.status === 'ok' && result.next) {
        const type = [rule, ...call.rules].find(({ replyType }) => replyType.matches(result.reply));
        const declared = this.contract.errorOfTerm(result.reply);
        const reply = (declared?.type ?? type?.replyType)?.toValue(result.reply);
        Object.assign(record, { reply, next: result.next.name });
      } else if ('error' in result) this.host.hub.monitor.report('us', () => result.error);
      call.settle(result);
    };
    const fail = (thrown: unknown): void => {
      const error = asError(thrown);
      const failure = {
        status: 'failed',
        reason: error.message,
        error,
        fault: faultFor(thrown),
      } as const;
      settle(call.isCancellation(thrown) ? ABANDONED : (declaredError(call, thrown) ?? failure));
    };
    if (chosen) return void this.overridden(call, request, chosen.override).then(settle, fail);
    try {
      settle(this.described(call) ?? this.generated(call, rule));
    } catch (thrown) {
      fail(thrown);
    }
  };

  private async overridden(call: Call, request: unknown, override: Override): Promise<Result> {
    const { rules, session, table } = call;
    const value = await override(request, {
      state: table.name,
      session,
      metadata: call.metadata,
      deadline: call.deadline,
      get signal() {
        return call.signal;
      },
      moveTo: (state) => void (call.next = state),
    });
    if (isStream(call, value)) return judgeStream(call, value);
    for (const { replyType } of rules) {
      const reply = replyType.toTerm(value, 0);
      if (reply !== undefined) call.next ??= statesAfter(rules, reply, table.name)[0];
    }
    return judge(call, value);
  }

  /** Tools ask a server about itself, and must get the truth even where a rule takes the question. */
  private described(call: Call): Result | undefined {
    const command = metaCommandOf(call.request);
    const isQuestion =
      command === 'contract' ||
      (command !== undefined && call.rules.some((rule) => answersItself(rule, this)));
    const result = isQuestion ? answer(command as Question, call, this.host) : undefined;
    return result?.status === 'ok' ? result : undefined;
  }

  /** A contract may allow more than a format has a form for, such as a Thrift field whose value is not of its type. */
  private canCarry({ session, table }: Call, reply: Term): boolean {
    const { format } = session.peer;
    if (!Object.hasOwn(FORMATS, format)) return true;
    const { records } = this.contract;
    const context = { limits: this.host.limits, from: 'server', records } as const;
    try {
      FORMATS[format as FormatName].encode(tuple(reply, table.atom), context);
      return true;
    } catch {
      return false;
    }
  }

  private generated(call: Call, rule: CompiledRule): Result {
    const outcomes = (rule.replies.length > 0 ? rule.replies : rule.outcomes).filter(({ type }) =>
      this.terms.of(type),
    );
    for (let i = 0; i < DRAWS && outcomes.length > 0; i++) {
      const { type, next } = this.dice.get(call.session)!.pick(outcomes)!;
      const reply = this.generate(call.session, type)!;
      if (isReservedReply(reply, true) || isReservedReply(reply, false)) continue;
      if (!this.canCarry(call, reply)) continue;
      call.next = next ?? call.table.name;
      return judgeReply(call, reply);
    }
    throw new UbfError(
      'invalid_setup',
      `${printable(rule.request)}() has no reply that can be sent`,
    );
  }
}
