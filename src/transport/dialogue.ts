import type { CompiledContract } from '../contract/compiled-contract.js';
import type { StateTable } from '../contract/rules.js';
import { withoutSecrets } from '../contract/secrets.js';
import { UbfBreachError } from '../protocol/breach.js';
import type { Destination, SessionListener } from '../protocol/client/connection.js';
import type { ClientSession } from '../protocol/client/session.js';
import { UbfDeclaredError } from '../protocol/client/declared-error.js';
import { fetchContract } from '../protocol/client/meta-commands.js';
import { Pending, type PendingKind } from '../protocol/client/pending.js';
import { ContractChecker } from '../protocol/client/contract-checker.js';
import { ListReply } from '../protocol/list-reply.js';
import type { Metadata } from '../protocol/metadata.js';
import { eventIn } from '../protocol/messages.js';
import { META, metaCommandOf } from '../protocol/meta-contract.js';
import { termsEqual } from '../term/equal.js';
import { asError, UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { atom, isAtom, isList, itemsOf, type Term } from '../term/term.js';

/** A message's plain value. Without a contract there is none. */
export type Plain = { readonly value: unknown } | undefined;

/** One thing that happened in a session. */
export type Entry =
  | { readonly type: 'welcome'; readonly welcome: Term }
  | {
      readonly type: 'reply';
      readonly request: Term;
      readonly reply: Term;
      readonly plain: Plain;
      readonly state: string | undefined;
      /** Whether its items have been told one by one. */
      readonly wasStreamed: boolean;
    }
  | { readonly type: 'item'; readonly request: Term; readonly item: Term; readonly plain: Plain }
  | {
      readonly type: 'event';
      readonly from: 'client' | 'server';
      readonly event: Term;
      readonly plain: Plain;
    }
  | {
      readonly type: 'breach';
      readonly breach: UbfBreachError;
      /** Whether it is the outcome of what was said, and not an event from the server. */
      readonly answers: boolean;
    };

/** How to reach a service, and what is known of its server beforehand. */
export interface Way {
  readonly service?: string;
  /** It speaks plain Thrift, and so has no meta commands. */
  readonly isNative?: boolean;
  readonly simpleReplies?: boolean;
  connect(
    destination: Pick<Destination, 'contract' | 'metadata'>,
    listener: SessionListener,
  ): Promise<ClientSession>;
}

export interface DialogueSettings {
  /** `'remote'` asks the server, and does without if it will not tell. */
  readonly contract: CompiledContract | 'remote' | undefined;
  readonly timeout: number;
  readonly metadata?: Metadata;
  /** Hears everything in the order of the wire. */
  readonly record: (entry: Entry) => void;
  readonly warn: (message: string) => void;
}

const INFO = atom('info');

/**
 * A session held by a person, in terms and not in plain values. Every request is sent, legal or
 * not, so that what is shown is the server's own verdict. The contract checks and explains it.
 */
export class Dialogue {
  contract: CompiledContract | undefined;
  private onDone!: () => void;
  /** Resolves when the session is over. */
  readonly done: Promise<void> = new Promise((resolve) => (this.onDone = resolve));
  private connection!: ClientSession;
  /** Where simple replies have led, as far as the contract tells. */
  private inferred: string | undefined;
  private hasStates = true;
  /** What comes before the welcome is known. */
  private early: Entry[] | undefined = [];

  private constructor(private readonly settings: DialogueSettings) {}

  static async open(way: Way, settings: DialogueSettings): Promise<Dialogue> {
    const dialogue = new Dialogue(settings);
    await dialogue.enter(way);
    return dialogue;
  }

  get service(): string {
    return this.connection.checker.service;
  }

  get state(): string | undefined {
    return this.contract?.isStateless
      ? undefined
      : (this.connection.checker.state ?? this.inferred);
  }

  /** The states that the session may be in: just one, unless the server does not name them. */
  get tables(): StateTable[] {
    const { state } = this;
    const tables = [...(this.contract?.tables.values() ?? [])];
    return tables.filter(({ name }) => state === undefined || name === state);
  }

  /** Why no more can be sent. */
  get ended(): UbfError | undefined {
    return this.connection.ended;
  }

  /** Makes a call or, for `{event_in, Event}`, sends an event. Gives false for a breach. */
  async say(message: Term): Promise<boolean> {
    const event = eventIn('client', message);
    try {
      if (event === undefined) await this.call(message);
      else
        await this.submit('event', event, undefined, () =>
          this.record({ type: 'event', from: 'client', event, plain: undefined }),
        );
      return true;
    } catch (error) {
      if (error instanceof UbfBreachError) return false;
      throw error;
    }
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async enter(way: Way): Promise<void> {
    const { contract: wanted, metadata } = this.settings;
    const { service, isNative, simpleReplies } = way;
    this.hasStates = !isNative && !simpleReplies;
    this.contract = wanted === 'remote' ? undefined : wanted;
    const connection = await way.connect(
      { contract: this.contract, metadata },
      {
        event: (value) => this.hear(value),
        dropped: (error) => this.recordFailure(error, false),
        closed: () => this.onDone(),
      },
    );
    this.connection = connection;
    if (metadata && !connection.wire.isMultiplexed)
      this.settings.warn('the server speaks only classic UBF, so the metadata is not sent.');
    try {
      if (wanted === 'remote' && !isNative) await this.askForContract();
      if (wanted === 'remote' && this.contract) checkService(service, this.contract);
      await this.askForState();
    } catch (error) {
      await connection.close();
      throw error;
    }
    const early = this.early!;
    this.early = undefined;
    const { welcome } = connection;
    if (welcome !== undefined && !isAtom(welcome, 'ok')) this.record({ type: 'welcome', welcome });
    for (const entry of early) this.record(entry);
  }

  private async askForContract(): Promise<void> {
    try {
      this.adopt(await fetchContract((request) => this.exchange(request)));
    } catch (thrown) {
      const error = asError(thrown);
      const advice = 'Give it with --contract FILE, or do without by --no-contract.';
      if (this.ended || (error instanceof UbfError && error.code === 'timeout')) {
        const message = `cannot get the server's contract: ${error.message}\n${advice}`;
        throw new UbfError('connection_failed', message, { cause: error });
      }
      const why =
        error instanceof UbfBreachError ? 'the server does not tell its contract' : error.message;
      this.settings.warn(`${why}, so replies are not checked. ${advice}`);
    }
  }

  /** Any reply names the state, a breach too. `info` changes nothing, unless the contract has a use for it. */
  private async askForState(): Promise<void> {
    const { contract } = this;
    if (!contract || contract.isStateless || !this.hasStates || this.state !== undefined) return;
    if (contract.rules.some(({ requestType }) => requestType.matches(INFO))) return;
    await this.exchange(INFO).catch((error: unknown) => {
      if (!(error instanceof UbfBreachError)) throw error;
    });
  }

  private adopt(contract: CompiledContract | undefined): void {
    this.contract = contract;
    if (contract) this.connection.adopt(contract);
    else this.connection.checker.contract = undefined;
  }

  private async call(request: Term): Promise<void> {
    const { state } = this;
    const isOwn =
      this.contract?.name !== META.name &&
      this.tables.some((table) => table.match(request).length > 0);
    const command = metaCommandOf(request);
    // The answer to `contract` is never checked, whatever rule there is for it.
    const isChecked = command === undefined || (isOwn && command !== 'contract');
    let service: Term | undefined;
    const streamed: Term[] = [];
    const rules = this.tables.flatMap((table) => table.match(request));
    const list = new ListReply(rules, '');
    const hearItem = (item: Term): void => {
      streamed.push(item);
      const plain = list.add(item) ? { value: list.itemType!.toValue(item) } : undefined;
      this.record({ type: 'item', request, item, plain });
    };
    await this.submit('raw', request, hearItem, (whole) => {
      const reply = whole ?? streamed;
      const plain = isChecked ? this.judge(request, reply, state) : undefined;
      if (!isOwn && itemsOf(reply, 'ok', 2)) service = itemsOf(request, 'startSession', 3)?.[1];
      // The new service's events may be right behind this reply.
      if (typeof service === 'string') {
        this.adopt(undefined);
        this.inferred = undefined;
        this.connection.checker.service = service;
      }
      this.record({
        type: 'reply',
        request,
        reply,
        plain,
        state: this.state,
        wasStreamed: whole === undefined,
      });
    });
    if (service === undefined) return;
    const { contract } = this.settings;
    if (typeof contract === 'object' && contract.name === service) this.adopt(contract);
    else if (contract !== undefined) await this.askForContract();
  }

  /** Throws if the contract does not allow this reply. */
  private judge(request: Term, reply: Term, before: string | undefined): Plain {
    if (!this.contract) return undefined;
    const checker = new ContractChecker(this.service, this.contract);
    checker.state = before;
    try {
      return { value: checker.takeReply(request, reply, this.connection.checker.state, true) };
    } catch (error) {
      if (error instanceof UbfDeclaredError) return { value: error.details };
      throw error;
    } finally {
      this.inferred = checker.state;
    }
  }

  private hear(value: unknown): void {
    const { contract } = this;
    const event = contract ? contract.serverEvent.toTerm(value, 0)! : (value as Term);
    this.record({ type: 'event', from: 'server', event, plain: contract && { value } });
  }

  /** `take` runs before the next message is read, which a promise would not. */
  private submit(
    kind: PendingKind,
    term: Term,
    hearItem: ((item: Term) => void) | undefined,
    take: (reply: Term | undefined) => void,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      const fail = (error: Error): void => {
        this.recordFailure(error, true);
        reject(error);
      };
      const succeed = (reply: unknown): void => {
        try {
          resolve(take(reply as Term | undefined));
        } catch (error) {
          fail(asError(error));
        }
      };
      const pending = new Pending(kind, term, succeed, fail);
      if (hearItem) {
        const items = pending.stream();
        items.onItem = () => hearItem(items.shift() as Term);
      }
      this.start(pending);
    });
  }

  /** A call of our own, which is not recorded. */
  private exchange(request: Term): Promise<Term> {
    return new Promise((resolve, reject) =>
      this.start(new Pending('raw', request, resolve as (reply: unknown) => void, reject)),
    );
  }

  private start(pending: Pending): void {
    pending.metadata = this.settings.metadata;
    pending.limit(this.settings.timeout);
    this.connection.submit(pending);
  }

  private recordFailure(error: Error, answers: boolean): void {
    if (error instanceof UbfBreachError) this.record({ type: 'breach', breach: error, answers });
  }

  private record(entry: Entry): void {
    if (this.early) this.early.push(entry);
    else
      this.settings.record(
        this.contract?.scope.hasSecrets ? discreet(entry, this.contract) : entry,
      );
  }
}

/** An Erlang server that begins in one service stays in it, whichever is asked for. */
export function checkService(wanted: string | undefined, found: CompiledContract): void {
  if (wanted === undefined || wanted === found.name) return;
  throw new UbfError(
    'refused',
    `the server stays in the service "${printable(found.name)}", and starts no session with "${printable(wanted)}"`,
  );
}

/** An entry without its secrets. A plain value that would give one away is left out. */
function discreet(entry: Entry, contract: CompiledContract): Entry {
  switch (entry.type) {
    case 'welcome':
      return entry;
    case 'event': {
      const event = withoutSecrets(contract, entry.from, entry.event);
      return termsEqual(event, entry.event) ? entry : { ...entry, event, plain: undefined };
    }
    case 'item': {
      const list = withoutSecrets(contract, 'server', [entry.item], entry.request);
      const item = (isList(list) ? list[0] : undefined) ?? list;
      return termsEqual(item, entry.item) ? entry : { ...entry, item, plain: undefined };
    }
    case 'reply': {
      const request = withoutSecrets(contract, 'client', entry.request);
      const reply = withoutSecrets(contract, 'server', entry.reply, entry.request);
      return {
        ...entry,
        request,
        reply,
        plain: termsEqual(reply, entry.reply) ? entry.plain : undefined,
      };
    }
    case 'breach': {
      const { blame, service, state, got, expected, mismatch, reason } = entry.breach;
      // A handler's refusal quotes no message.
      if (reason !== undefined && !mismatch) return entry;
      const shown = {
        blame,
        service,
        state,
        got: withoutSecrets(contract, blame, got),
        expected,
        mismatch,
      };
      return { ...entry, breach: new UbfBreachError(shown) };
    }
  }
}
