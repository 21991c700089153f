import { FETCHES_CONTRACTS, TRACES } from '../protocol/client/abilities.js';
import type { Destination } from '../protocol/client/connection.js';
import type { CallOptions, Pending, PendingKind } from '../protocol/client/pending.js';
import { assertStreams, termToSend } from '../protocol/client/requests.js';
import { mergeMetadata, type Metadata, type MetadataInit } from '../protocol/metadata.js';
import { asError } from '../term/error.js';
import { checkOptions, duration, must, object } from '../term/options.js';
import type { Term } from '../term/term.js';
import { Message, UnderWay } from './under-way.js';

/** Where a caller's messages go. */
export interface Outlet {
  readonly state: string | undefined;
  /** Gives the message to a session, at once if there is one, or else rejects it. */
  submit(pending: Pending): void;
}

/** A client's metadata. A function is asked for each message, in its caller's async context. */
export type MetadataSource =
  MetadataInit | (() => MetadataInit | undefined | PromiseLike<MetadataInit | undefined>);

/** Adds to the metadata of one message. */
export type Stamp = (metadata: Metadata | undefined) => Metadata | undefined;

/** Follows messages, as spans do. */
export interface MessageTracer {
  readonly isOn: boolean;
  /** What puts a session's opening in its caller's trace, if there is one. */
  stampOfCaller(): Stamp | undefined;
  /** It must call `submit` once, before it returns. */
  trace(
    message: Message,
    name: string | undefined,
    contract: Destination['contract'],
    submit: (stamp?: Stamp) => void,
  ): void;
}

export interface CallerSettings {
  readonly tracer?: MessageTracer;
  readonly timeout: number;
  /** Checked already, unless it is a function. */
  readonly metadata: Metadata | Exclude<MetadataSource, MetadataInit> | undefined;
}

const CALL_CHECKS = {
  timeout: duration,
  signal: must(
    'an AbortSignal',
    (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function',
  ),
  metadata: object,
};

/** The client's metadata with more laid over it: now or, if its function gives a promise, later. */
export function metadataOf(
  { metadata: source }: CallerSettings,
  session: Metadata | undefined,
  call?: MetadataInit,
): Metadata | undefined | Promise<Metadata | undefined> {
  if (typeof source !== 'function')
    return call || (source && session) ? mergeMetadata(source, session, call) : (source ?? session);
  const given = source();
  return typeof given?.then === 'function'
    ? Promise.resolve(given).then((own) => mergeMetadata(own, session, call))
    : mergeMetadata(given, session, call);
}

/** Turns the calls, streams and events of a client or a session into messages. */
export class Caller {
  readonly underWay = new UnderWay();

  constructor(
    private readonly outlet: Outlet,
    private readonly contract: Destination['contract'],
    private readonly settings: CallerSettings,
    /** The session's own. */
    private readonly metadata?: Metadata,
  ) {}

  /** Sends a term unchecked, and gives the reply's term. */
  exchange(request: Term): Promise<Term> {
    return this.send('raw', undefined, request).outcome as Promise<Term>;
  }

  /** `name` is that of the value's type, if the caller gave one. Any failure is in the message's `outcome`. */
  send(
    kind: PendingKind,
    name: string | undefined,
    value: unknown,
    options?: CallOptions,
  ): Message {
    return this.start(Message.of(kind), name, value, options);
  }

  /** The call is made when the first item is asked for, and given up if the loop is left early. */
  stream(request: unknown, options?: CallOptions): AsyncGenerator<unknown, void, undefined> {
    const message = Message.of('call');
    const items = this.itemsOf(message, request, options);
    // A generator is closed only between items, and the next may never come.
    for (const name of ['return', 'throw'] as const) {
      const close = items[name].bind(items);
      items[name] = (value: never) => (message.giveUp(), close(value));
    }
    return items;
  }

  private async *itemsOf(
    message: Message,
    request: unknown,
    options: CallOptions | undefined,
  ): AsyncGenerator<unknown, void, undefined> {
    const items = message.stream();
    message.outcome.catch(() => undefined);
    message.watch(() => items.onItem?.());
    this.start(message, undefined, request, options);
    try {
      for (;;) {
        if (options?.signal?.aborted && message.ending) await message.outcome;
        if (items.length > 0) yield items.shift();
        else if (message.settled) return void (message.ending && (await message.outcome));
        else await new Promise<void>((resolve) => (items.onItem = resolve));
      }
    } finally {
      message.giveUp();
    }
  }

  private start(
    message: Message,
    name: string | undefined,
    value: unknown,
    options: CallOptions | undefined,
  ): Message {
    try {
      if (options) checkOptions('a call', options, CALL_CHECKS);
      this.convert(message, name, value);
      message.limit(options?.timeout ?? this.settings.timeout, options?.signal);
      const { tracer } = this.settings;
      const submit = (stamp?: Stamp): void => {
        const own = metadataOf(this.settings, this.metadata, options?.metadata);
        this.submit(message, !stamp ? own : own instanceof Promise ? own.then(stamp) : stamp(own));
        message.detach();
      };
      if (!message.settled) {
        if (TRACES && tracer?.isOn) tracer.trace(message, name, this.contract, submit);
        else submit();
      }
    } catch (error) {
      message.reject(asError(error));
    }
    this.underWay.add(message);
    return message;
  }

  /** Converts now if possible, so that what the caller does to the value later does not matter. */
  private convert(message: Message, name: string | undefined, value: unknown): void {
    const what = message.kind === 'event' ? 'event' : 'request';
    const contract = message.kind === 'raw' ? undefined : this.contract;
    if (contract !== 'remote') {
      message.term = termToSend(contract, what, name, value, this.outlet.state);
      if (contract && message.items) assertStreams(contract, message.term);
    } else if (FETCHES_CONTRACTS)
      message.makeTerm = (fetched) => termToSend(fetched, what, name, value, this.outlet.state);
  }

  private submit(message: Message, metadata: ReturnType<typeof metadataOf>): void {
    if (!(metadata instanceof Promise)) {
      message.metadata = metadata;
      return this.outlet.submit(message);
    }
    const fetched = metadata.then(
      (own) => (message.metadata = own),
      (error: unknown) => message.reject(asError(error)),
    );
    // Where the order of calls means nothing, one caller's slow function must not hold up the others.
    if (message.kind === 'call' && typeof this.contract === 'object' && this.contract.isStateless)
      return void fetched.then(() => (message.settled ? undefined : this.outlet.submit(message)));
    const settled = new Promise((resolve) => message.watch(resolve));
    message.held = Promise.race([fetched, settled]).then(() => (message.held = undefined));
    this.outlet.submit(message);
  }
}
