import type { Fault } from '../../codec/json-rpc/fault.js';
import type { Shape } from '../../contract/types/shape.js';
import { footprint } from '../../protocol/memory-budget.js';
import type { Term } from '../../term/term.js';
import type { Allowance } from '../allowance.js';
import type { Answers } from './answers.js';

/** Where a call's reply goes, and how it is written. */
export interface ReplyPlace {
  readonly answers: Answers;
  readonly index: number;
  readonly shapes: readonly Shape[];
  /** The error to give if the session blames the client. */
  readonly clientFault: Fault;
}

/** A call in an HTTP request. Its memory is the exchange's until it starts, and then the session's. */
export class HttpCall {
  readonly weight: number;
  private request: Term | undefined;

  constructor(
    request: Term,
    private readonly place: ReplyPlace,
    private readonly allowance: Allowance,
  ) {
    this.request = request;
    this.weight = footprint(request, Infinity);
  }

  get isStarted(): boolean {
    return this.request === undefined;
  }

  /** Hands the request over, once. */
  start(): Term {
    const { request, allowance } = this;
    this.request = undefined;
    allowance.hold(allowance.held - this.weight);
    return request!;
  }

  /** Throws, with nothing kept, if the reply cannot be carried. */
  take(reply: Term): void {
    const { answers, index, shapes, clientFault } = this.place;
    answers.reply(index, reply, shapes, clientFault);
  }

  /** Ends the call. If it has no reply, its answer is `notRun` or, once started, `cutShort`. */
  end(notRun: Fault, cutShort: Fault): void {
    const { answers, index } = this.place;
    if (this.isStarted) return answers.fault(index, cutShort);
    this.start();
    answers.fault(index, notRun);
  }
}
