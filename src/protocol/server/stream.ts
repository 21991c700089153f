// A reply that a handler gives item by item. Each is checked as it comes; the state moves at the end.
import type { Readable } from 'node:stream';
import { explainValue } from '../../contract/types/misfit.js';
import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { withOwnBinaries } from '../../term/own-binaries.js';
import type { Term } from '../../term/term.js';
import { weigh, type Costs } from '../../term/weigh.js';
import { because } from '../breach.js';
import { ListReply } from '../list-reply.js';
import { footprint } from '../memory-budget.js';
import { WINDOW } from '../multiplex/frame.js';
import { nextTurn } from '../scheduling.js';
import type { Call } from './call.js';
import type { Host } from './host.js';
import { breach, judgeStates, type Verdict } from './judge.js';

/** The reply of a call whose items have all been sent. */
export const STREAMED: readonly Term[] = Object.freeze([]);

const DONE = { done: true, value: undefined } as const;

/** A producer that never waits would otherwise keep the event loop to itself. */
const ITEMS_A_TURN = 512;

const TERMS: Costs = {
  smallInteger: 1,
  scalar: 1,
  boxed: 1,
  tag: 1,
  list: 1,
  wrapper: 0,
  character: 0,
};
/** No format writes a term in fewer bytes than this. */
const LEAST_BYTES: Costs = { ...TERMS, character: 0.5 };

/** Where the items of a streamed reply go. */
export interface ItemSink {
  /** Throws if the item cannot be carried. */
  write(item: Term): void;
  /** Gives a promise if the next item must wait. It resolves when that is worth asking again. */
  wait(): Promise<void> | undefined;
  grant(credit: number): void;
  wake(): void;
}

/** Sends items as far as the caller's credit, and the link, allow. */
export class CreditedSink implements ItemSink {
  private credit = WINDOW;
  private resume: (() => void) | undefined;

  constructor(
    /** Gives what the item cost. */
    private readonly send: (item: Term) => number,
    /** If not, it wakes the sink when there is. */
    private readonly hasRoom: (sink: CreditedSink) => boolean,
  ) {}

  write(item: Term): void {
    this.credit -= this.send(item);
  }

  wait(): Promise<void> | undefined {
    if (this.credit > 0 && this.hasRoom(this)) return undefined;
    return new Promise((resolve) => (this.resume = resolve));
  }

  grant(credit: number): void {
    this.credit += credit;
    this.wake();
  }

  wake(): void {
    this.resume?.();
  }
}

/** Whether a handler's value is a stream, and the contract lets it be one. */
export function isStream(call: Call, value: unknown): value is AsyncIterable<unknown> {
  return (
    typeof value === 'object' &&
    typeof (value as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator] === 'function' &&
    new ListReply(call.rules, call.table.name).itemType !== undefined
  );
}

/**
 * Sends a stream's items to a caller who takes them so, and gathers them for any other. Rejects with
 * what the stream throws, or with the signal's reason if the call is no longer wanted.
 */
export async function judgeStream(call: Call, stream: AsyncIterable<unknown>): Promise<Verdict> {
  const list = new ListReply(call.rules, call.table.name);
  const gathered = new Gathering(call.session.host);
  const { items } = call;
  const iterator = iteratorOf(stream);
  let closing: Promise<unknown> | undefined;
  const close = (): Promise<unknown> => (closing ??= (async () => iterator.return?.())());
  // An iterator that waits for its next item may end only when it is closed.
  call.onAbort = () => {
    items?.wake();
    close().catch(() => undefined);
  };
  try {
    for (;;) {
      for (let wait; !call.abortReason && (wait = items?.wait());) await wait;
      throwIfAborted(call);
      const step = await iterator.next();
      throwIfAborted(call);
      if (step.done) break;
      const item = list.addValue(step.value);
      if (item === undefined) return misfit(call, list, step.value);
      if (!items) gathered.add(item);
      const problem = items && refusalOf(items, item);
      if (problem !== undefined) return breach(call, [item], { path: [list.length - 1], problem });
      if (list.length % ITEMS_A_TURN === 0) await new Promise<void>(nextTurn);
    }
    closing = Promise.resolve();
    const reply = items ? STREAMED : gathered.items;
    const { states } = list;
    if (states.length > 0) return judgeStates(call, reply, states);
    return breach(call, reply, because(`the stream ended too soon, after ${list.length} items`));
  } finally {
    call.onAbort = undefined;
    gathered.release();
    await close();
  }
}

function throwIfAborted({ abortReason }: Call): void {
  if (abortReason) throw abortReason;
}

/** The iterator of a Node or a web stream would close only after an item that may never come. */
function iteratorOf(stream: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const source = stream as Partial<Readable & ReadableStream> & AsyncIterable<unknown>;
  const reader = source.getReader?.();
  if (reader)
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      return: () =>
        reader.cancel().then(
          () => DONE,
          () => DONE,
        ),
    };
  const iterator = stream[Symbol.asyncIterator]();
  if (!source.destroy) return iterator;
  let isClosed = false;
  return {
    // Being destroyed fails the read that waits.
    next: () => iterator.next().catch((error: Error) => (isClosed ? DONE : Promise.reject(error))),
    return: () => {
      isClosed = true;
      source.destroy!();
      return iterator.return?.() ?? Promise.resolve(DONE);
    },
  };
}

/** Writes an item, or says why the caller cannot be given it. */
function refusalOf(items: ItemSink, item: Term): string | undefined {
  try {
    return void items.write(item);
  } catch (error) {
    if (error instanceof UbfCodecError && error.code === 'unencodable') return error.message;
    throw error;
  }
}

function misfit(call: Call, list: ListReply, value: unknown): Verdict {
  const type = list.itemType!;
  const fitting = type.toTerm(value, 1);
  if (fitting !== undefined)
    return breach(call, [fitting], because(`the stream has more than ${list.length} items`));
  const { term, path, problem } = explainValue(type, value);
  return breach(call, [term], { path: [list.length, ...path], problem });
}

/** The items of a reply that will leave whole. An endless stream must meet the limits as it grows. */
class Gathering {
  readonly items: Term[] = [];
  private terms = 0;
  private bytes = 0;
  private weight = 0;

  constructor(private readonly host: Host) {}

  add(item: Term): void {
    const { limits, budget } = this.host;
    this.items.push(withOwnBinaries(item));
    if ((this.terms += weigh(item, Infinity, TERMS)) > limits.maxTerms)
      throw overLimit(limits, 'maxTerms', this.terms);
    if ((this.bytes += weigh(item, Infinity, LEAST_BYTES)) > limits.maxMessageBytes)
      throw overLimit(limits, 'maxMessageBytes', Math.ceil(this.bytes));
    const weight = footprint(item, budget.limit);
    budget.used += weight;
    const refusal = budget.roomFor((this.weight += weight));
    if (refusal) throw refusal;
  }

  release(): void {
    this.host.budget.used -= this.weight;
  }
}
