import { writeJson, type Json } from '../../codec/jsf/json-tree.js';
import { jsfOfTerm, type JsfContext } from '../../codec/jsf/mapping.js';
import { responseJson, type Requests } from '../../codec/json-rpc/envelope.js';
import type { Fault } from '../../codec/json-rpc/fault.js';
import { PlainWriter } from '../../codec/json-rpc/plain-writer.js';
import type { Shape } from '../../contract/types/shape.js';
import type { Limits } from '../../protocol/limits.js';
import { breachIn } from '../../protocol/messages.js';
import { INTERNAL_ERROR } from '../../protocol/server/call.js';
import { UbfLimitError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { itemsOf, type Term } from '../../term/term.js';

/** What to answer an HTTP request with. */
export interface HttpAnswer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Buffer;
}

/** An error must get through. Its size is bounded by that of the request and of a breach. */
const ROOMY: MessageLimits = {
  maxMessageBytes: 1024 * 1024 * 1024,
  maxDepth: Infinity,
  maxTerms: Infinity,
  maxIntegerDigits: Infinity,
};

const [OPEN, COMMA, CLOSE] = [Buffer.from('['), Buffer.from(','), Buffer.from(']')];

/** Collects the responses to the requests in one body, each by the index of its request. */
export class Answers {
  status = 200;
  private readonly responses = new Map<number, Buffer | undefined>();
  /** The calls whose reply could not be carried, for which a breach comes next. */
  private readonly unsendable = new Set<number>();
  private size = 0;

  constructor(
    private readonly asked: Requests,
    private readonly context: JsfContext & { readonly limits: Limits },
  ) {}

  has(index: number): boolean {
    return this.responses.has(index);
  }

  /** Takes what the session replied. Throws if JSON cannot carry it, or not within the limits. */
  reply(index: number, reply: Term, shapes: () => readonly Shape[], clientFault: Fault): void {
    const breach = breachIn(reply);
    if (breach) {
      const isClients = breach.blame === 'client';
      return this.fault(index, isClients ? clientFault : this.serverFault(index, breach.got));
    }
    const { asked, context } = this;
    const { id } = asked.requests[index]!;
    if (id === undefined) return void this.responses.set(index, undefined);
    try {
      const result =
        asked.version === '1.1'
          ? jsfOfTerm(reply, context)
          : new PlainWriter(context).write(shapes(), reply);
      const bytes = writeJson(responseJson(asked.version, id, { result }), context.limits);
      const [size, limit] = [this.size + bytes.length, context.limits.maxUnsentBytes];
      if (asked.isBatch && size > limit)
        throw new UbfLimitError(
          'bytes of replies to a batch',
          'limits.maxUnsentBytes',
          limit,
          size,
        );
      this.size = size;
      this.responses.set(index, bytes);
    } catch (error) {
      this.unsendable.add(index);
      throw error;
    }
  }

  fault(index: number, fault: Fault): void {
    const { version, requests } = this.asked;
    const { id } = requests[index]!;
    const json = id === undefined ? undefined : responseJson(version, id, { fault });
    this.responses.set(index, json === undefined ? undefined : writeJson(json, ROOMY));
  }

  finish(headers: HttpAnswer['headers'] = {}): HttpAnswer {
    const parts = this.asked.requests.flatMap((_, index) => this.responses.get(index) ?? []);
    if (parts.length === 0) return { status: this.status === 200 ? 204 : this.status, headers };
    return {
      status: this.status,
      headers: { ...headers, 'content-type': 'application/json; charset=utf-8' },
      body: this.asked.isBatch
        ? Buffer.concat([...parts.flatMap((part, i) => [i === 0 ? OPEN : COMMA, part]), CLOSE])
        : parts[0],
    };
  }

  private serverFault(index: number, got: Term): Fault {
    const isOlder = this.asked.version === '1.1';
    const reason = itemsOf(got, 'error', 2)?.[1];
    if (typeof reason !== 'string') {
      if (isOlder) return { kind: 'internal' };
      return { kind: 'internal', detail: 'the reply broke the contract', reply: this.echo(got) };
    }
    if (isOlder && reason === INTERNAL_ERROR) this.status = 500;
    const isOurs = reason === INTERNAL_ERROR || this.unsendable.has(index);
    return { kind: isOurs ? 'internal' : 'failed', detail: reason };
  }

  private echo(got: Term): Json | undefined {
    try {
      return jsfOfTerm(got, this.context);
    } catch {
      // What broke the contract may be beyond JSF as well.
      return undefined;
    }
  }
}
