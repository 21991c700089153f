import type { CompiledContract } from '../contract/compiled-contract.js';
import { withoutSecrets } from '../contract/secrets.js';
import { eventIn } from '../protocol/messages.js';
import { META } from '../protocol/meta-contract.js';
import type { Metadata } from '../protocol/metadata.js';
import { termsEqual } from '../term/equal.js';
import { asError, UbfError } from '../term/error.js';
import { formatTerm, printable } from '../term/format.js';
import type { Term } from '../term/term.js';
import { forPeople } from '../term/typed-term.js';
import { Dialogue, type DialogueSettings, type Entry, type Way } from '../transport/dialogue.js';
import type { JestTest } from './jest-test.js';
import type { Moment, Update } from './messages.js';
import { viewOf } from './view.js';

/** The service that a console shows. */
export interface Subject extends Pick<DialogueSettings, 'contract' | 'timeout'> {
  readonly label: string;
  readonly way: Way;
}

const LONGEST_TEXT = 10_000;
const MOST_WAITING = 16;

const text = (term: Term): string => formatTerm(forPeople(term), LONGEST_TEXT);

/** A session that a page holds. It sends one message at a time, so each answer follows its call. */
export class ConsoleSession {
  private dialogue: Dialogue | undefined;
  /** The contract that the page knows. */
  private contract: CompiledContract | undefined;
  private queue: Promise<void> = Promise.resolve();
  private waiting = 0;
  private call: { request: Term; state: string | undefined; began: number } | undefined;
  /** Whether what is being said is shown otherwise than it is sent. */
  private isMasked = false;
  private isClosed = false;
  /** What comes while the session opens, and is told once the page has a place for it. */
  private early: (() => void)[] | undefined = [];

  constructor(
    private readonly id: number,
    private readonly metadata: Metadata | undefined,
    private readonly test: JestTest,
    private readonly update: (update: Update) => void,
  ) {}

  async open({ way, contract, timeout }: Subject): Promise<void> {
    const inTurn = (act: () => void): void => (this.early ? void this.early.push(act) : act());
    const dialogue = await Dialogue.open(way, {
      contract,
      timeout,
      metadata: this.metadata,
      record: (entry) => inTurn(() => this.record(entry)),
      warn: (text) => inTurn(() => this.tell('note', text)),
    });
    this.dialogue = dialogue;
    if (this.isClosed) return dialogue.close();
    await this.showContract();
    this.tell('note', `In a session with ${printable(dialogue.service)}`);
    for (const act of this.early!) act();
    this.early = undefined;
    void dialogue.done.then(async () => {
      await this.queue;
      this.tell('end', dialogue.ended!.message);
    });
  }

  say(message: Term): void {
    const { dialogue } = this;
    if (!dialogue || this.waiting >= MOST_WAITING)
      throw new UbfError('invalid_value', 'the session is still waiting for the server');
    if (dialogue.ended) throw dialogue.ended;
    this.waiting++;
    this.queue = this.queue
      .then(() => this.send(dialogue, message))
      .catch((error: unknown) => this.tell('error', asError(error).message))
      .finally(() => {
        this.waiting--;
        this.call = undefined;
      });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.test.closed(this.id);
    await this.dialogue?.close();
  }

  private async send(dialogue: Dialogue, message: Term): Promise<void> {
    const { contract, state } = dialogue;
    const event = eventIn('client', message);
    const request = withoutSecrets(contract, 'client', event ?? message);
    this.isMasked = !termsEqual(request, event ?? message);
    if (event === undefined) {
      this.tell('call', text(request));
      this.call = { request, state, began: performance.now() };
    }
    await this.test.during(() => dialogue.say(message));
    // `startSession` leads into another service.
    if (dialogue.contract !== this.contract) await this.showContract();
  }

  private async showContract(): Promise<void> {
    const { contract, service } = this.dialogue!;
    this.contract = contract;
    if (contract && contract.name !== META.name)
      this.test.opened(this.id, contract, Object.keys(this.metadata ?? {}));
    const view = contract
      ? await viewOf(contract)
      : { title: printable(service), states: [], messages: [], types: [] };
    this.update({ type: 'contract', session: this.id, view, state: this.dialogue!.state });
  }

  private record(entry: Entry): void {
    const { call } = this;
    // An event may break the contract while a call is under way.
    const isAnswer = entry.type === 'reply' || (entry.type === 'breach' && entry.answers);
    const took = call && isAnswer ? performance.now() - call.began : undefined;
    this.test.record(
      this.id,
      entry,
      isAnswer ? call?.request : undefined,
      call?.state,
      this.isMasked,
    );
    switch (entry.type) {
      case 'welcome':
        return this.tell('note', `Welcomed with ${text(entry.welcome)}`);
      case 'reply':
        return this.tell('reply', text(entry.reply), took);
      case 'item':
        return this.tell('item', text(entry.item));
      case 'event':
        return this.tell(entry.from === 'server' ? 'event' : 'emit', text(entry.event));
      case 'breach':
        return this.tell('breach', entry.breach.message, took);
    }
  }

  private tell(kind: Moment['kind'], text: string, took?: number): void {
    const moment = { kind, text, at: Date.now(), took, state: this.dialogue?.state };
    this.update({ type: 'moment', session: this.id, moment });
  }
}
