import type { CompiledContract } from '../contract/compiled-contract.js';
import type { Link, LinkOwner, Peer, SharedMessage } from '../protocol/link.js';
import type { Term } from '../term/term.js';

/** A link that passes everything on to another. A subclass changes what its kind of peer needs changed. */
export abstract class LinkAdapter implements Link {
  protected owner: LinkOwner | undefined;

  constructor(protected readonly inner: Link) {}

  get peer(): Peer {
    return this.inner.peer;
  }

  get records(): Link['records'] {
    return this.inner.records;
  }

  set records(records: Link['records']) {
    this.inner.records = records;
  }

  get exhausted(): boolean {
    return this.inner.exhausted;
  }

  get congested(): boolean {
    return this.inner.congested;
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
    this.inner.attach(owner);
  }

  adopt(contract: CompiledContract): void {
    this.inner.adopt?.(contract);
  }

  abstract receive(): Term | undefined;

  abstract send(message: Term): void;

  sendShared(message: SharedMessage): void {
    this.inner.sendShared(message);
  }

  dropUnread(): boolean {
    return this.inner.dropUnread?.() === true;
  }

  isStandIn(message: Term): boolean {
    return this.inner.isStandIn?.(message) === true;
  }

  close(): void {
    this.inner.close();
  }

  abort(reason?: Error): void {
    this.inner.abort(reason);
  }
}
