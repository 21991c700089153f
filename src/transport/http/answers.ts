import type { JsonSink } from '../../codec/jsf/json-sink.js';
import { isJsonArray, isJsonObject, writeJson, type Json } from '../../codec/jsf/json-tree.js';
import { jsfOfTerm, type JsfContext } from '../../codec/jsf/mapping.js';
import { writeTerm } from '../../codec/jsf/term-writer.js';
import { responseJson, writeResponse, type Requests } from '../../codec/json-rpc/envelope.js';
import type { Failure, Fault, JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { PlainWriter } from '../../codec/json-rpc/plain-writer.js';
import { CONTAINER_COST, TERM_COST } from '../../codec/memory-counter.js';
import type { Shape } from '../../contract/types/shape.js';
import type { Limits } from '../../protocol/limits.js';
import { INTERNAL_ERROR } from '../../protocol/messages.js';
import { UbfLimitError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { itemsOf, type Term } from '../../term/term.js';
import { weigh } from '../../term/weigh.js';
import type { Allowance } from '../allowance.js';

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

/**
 * Collects the responses to the requests in one body, each by the index of its request. Of the
 * requests it keeps only the ids, each until it is answered.
 */
export class Answers {
  status = 200;
  readonly version: JsonRpcVersion;
  private readonly isBatch: boolean;
  /** The ids of the requests that are not answered yet. A notification's is `undefined`. */
  private readonly ids: Map<number, Json | undefined>;
  private readonly responses: (Buffer | undefined)[] = [];
  /** The calls whose reply could not be carried, for which a breach comes next. */
  private readonly unsendable = new Set<number>();
  private size = 0;

  constructor(
    { version, isBatch, requests }: Requests,
    private readonly context: JsfContext & { readonly limits: Limits },
    private readonly allowance?: Allowance,
  ) {
    this.version = version;
    this.isBatch = isBatch;
    this.ids = new Map(requests.map(({ id }, index) => [index, id]));
  }

  /** The memory that the ids take. The allowance must hold it before any request is answered. */
  get weight(): number {
    let weight = 0;
    for (const id of this.ids.values()) weight += weighJson(id);
    return weight;
  }

  /** Takes what the session replied. Throws if JSON cannot carry it, or not within the limits. */
  reply(index: number, reply: Term, shapes: readonly Shape[]): void {
    const { version, context } = this;
    const id = this.ids.get(index);
    if (id === undefined) return void this.ids.delete(index);
    try {
      const writeResult = (sink: JsonSink): void =>
        version === '1.1'
          ? writeTerm(reply, sink, context)
          : new PlainWriter(context).writeTo(sink, shapes, reply);
      const bytes = writeResponse(version, id, writeResult, context.limits);
      const [size, limit] = [this.size + bytes.length, context.limits.maxUnsentBytes];
      if (this.isBatch && size > limit)
        throw new UbfLimitError(
          'bytes of replies to a batch',
          'limits.maxUnsentBytes',
          limit,
          size,
        );
      const refusal = this.keep(index, bytes);
      if (refusal) throw refusal;
      this.size = size;
    } catch (error) {
      this.unsendable.add(index);
      throw error;
    }
  }

  /** Takes a breach of the server's. `got` is the faulty reply, or `{error, Reason}`. */
  breach(index: number, got: Term, failure: Failure): void {
    if (this.ids.has(index)) this.fault(index, { ...this.serverFault(index, got), failure });
  }

  /** Does nothing if the request has its answer. With no memory even for an error, the exchange is evicted. */
  fault(index: number, fault: Fault): void {
    const id = this.ids.get(index);
    if (id === undefined) return void this.ids.delete(index);
    const refusal = this.keep(index, writeJson(responseJson(this.version, id, { fault }), ROOMY));
    if (refusal) this.allowance?.evict(refusal);
  }

  /** Gives the answer, and lets go of its parts. */
  finish(headers: HttpAnswer['headers'] = {}): HttpAnswer {
    const parts = this.responses.filter((part) => part !== undefined);
    this.discard();
    if (parts.length === 0) return { status: this.status === 200 ? 204 : this.status, headers };
    return {
      status: this.status,
      headers: { ...headers, 'content-type': 'application/json; charset=utf-8' },
      body: this.isBatch
        ? Buffer.concat([...parts.flatMap((part, i) => [i === 0 ? OPEN : COMMA, part]), CLOSE])
        : parts[0],
    };
  }

  /** Forgets every id and response. A handler that outlives its exchange still refers to this. */
  discard(): void {
    this.ids.clear();
    this.responses.length = 0;
  }

  /** Puts a response in the place of its id. Gives the refusal if there is no memory for it. */
  private keep(index: number, bytes: Buffer): UbfLimitError | undefined {
    const { allowance, ids } = this;
    const refusal = allowance?.hold(allowance.held + bytes.length - weighJson(ids.get(index)));
    if (refusal) return refusal;
    ids.delete(index);
    this.responses[index] = bytes;
    return undefined;
  }

  private serverFault(index: number, got: Term): Fault {
    const isOlder = this.version === '1.1';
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

/** Roughly the bytes that a tree takes. In version 1.1, an id may be any JSON. */
function weighJson(json: Json | undefined): number {
  if (json === undefined || json === null || typeof json === 'boolean') return TERM_COST;
  if (isJsonObject(json)) return weighJson(json.members);
  if (!isJsonArray(json)) return TERM_COST + 2 * weigh(json, Infinity);
  return json.reduce<number>((sum, item) => sum + weighJson(item), TERM_COST + CONTAINER_COST);
}
