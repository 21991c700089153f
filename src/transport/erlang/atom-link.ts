import { AtomSpeller, type AtomSpelling } from '../../codec/ebf/atom-speller.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Link, PairedCall, SharedMessage } from '../../protocol/link.js';
import { eventIn, eventMessage } from '../../protocol/messages.js';
import { isTuple, tuple, type Term } from '../../term/term.js';
import { LinkAdapter } from '../link-adapter.js';

export interface AtomSettings {
  readonly role: 'client' | 'server';
  readonly simpleReplies: boolean;
  /** How to spell until the peer shows its own way. */
  readonly atoms: AtomSpelling;
}

/** An event is put into characters once, for all its receivers. */
const inCharacters = new WeakMap<SharedMessage, SharedMessage>();

/** A link to an Erlang peer, on which the contract's atoms beyond ASCII are spelled the peer's way. */
export class AtomLink extends LinkAdapter {
  call: Link['call'];
  /** Frames pass untouched, since both their ends are ours and spell alike. */
  readonly expectFrames: Link['expectFrames'];
  readonly multiplex: Link['multiplex'];
  /** Not set for a contract that is all ASCII, whose messages pass untouched. */
  private speller: AtomSpeller | undefined;

  constructor(
    inner: Link,
    private readonly settings: AtomSettings,
  ) {
    super(inner);
    this.expectFrames = inner.expectFrames?.bind(inner);
    this.multiplex = inner.multiplex?.bind(inner);
    if (!inner.call) return;
    this.call = (request, contract): PairedCall => {
      const { reply, cancel } = inner.call!(this.speller?.write(request) ?? request, contract);
      return { reply: this.speller ? reply.then((term) => this.read(term)) : reply, cancel };
    };
  }

  get hasFrames(): boolean {
    return this.inner.hasFrames === true;
  }

  override adopt(contract: CompiledContract): void {
    this.speller = AtomSpeller.for(contract, this.speller?.spelling ?? this.settings.atoms);
  }

  receive(): Term | undefined {
    const message = this.inner.receive();
    return message === undefined ? undefined : this.read(message);
  }

  send(message: Term): void {
    this.inner.send(this.speller?.write(message) ?? message);
  }

  override sendShared(message: SharedMessage): void {
    if (this.speller?.spelling !== 'characters') return this.inner.sendShared(message);
    const spelled = inCharacters.get(message) ?? {
      term: this.speller.write(message.term),
      encodings: new Map(),
    };
    inCharacters.set(message, spelled);
    this.inner.sendShared(spelled);
  }

  private read(message: Term): Term {
    const { speller } = this;
    if (!speller?.isNeededFor(message)) return message;
    const { rules, clientEvents, serverEvent } = speller.contract;
    const from = this.settings.role === 'server' ? 'client' : 'server';
    const event = eventIn(from, message);
    if (event !== undefined) {
      const types =
        from === 'server' ? [serverEvent] : Object.values(clientEvents).map(({ type }) => type);
      return eventMessage(from, speller.read(event, types));
    }
    const types = rules.map((rule) => (from === 'client' ? rule.requestType : rule.replyType));
    const hasState = from === 'server' && !this.settings.simpleReplies;
    if (!hasState || !isTuple(message) || message.items.length !== 2)
      return speller.read(message, types);
    return tuple(speller.read(message.items[0]!, types), speller.readState(message.items[1]!));
  }
}
