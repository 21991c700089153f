import type { Limits } from '../protocol/limits.js';
import type { FrameLink, Link, Manner } from '../protocol/link.js';
import type { Acceptor } from './acceptor.js';

/** Where a listener can be reached. */
export interface ListenerAddress {
  /** `tcp`, `tls`, `unix`, or the name of another transport. */
  readonly transport: string;
  readonly format: string;
  readonly host?: string;
  readonly port?: number;
  readonly path?: string;
}

/** A way for a server to be reached. Get one from this package; its members are not public. */
export interface ServerTransport {
  readonly role: 'server';
  /** @internal */
  open(acceptor: Acceptor): Promise<ListenerAddress>;
  /** Stops taking connections. The server ends those that it has. @internal */
  stopAccepting(): void;
  /** Lets go of everything, once the connections have ended. @internal */
  close(): Promise<void>;
}

/** A way for a client to reach a server. Get one from this package; its members are not public. */
export interface ClientTransport {
  readonly role: 'client';
  /** The address, for messages. @internal */
  readonly label: string;
  /** Opens a link. When the signal fires it gives up, and leaves nothing behind. @internal */
  dial(request: DialRequest): Promise<{ link: Link; manner: Manner } | { frames: FrameLink }>;
  /** Where the address is a name: a transport for each of its records. @internal */
  readonly resolve?: () => Promise<ClientTransport[]>;
}

export interface DialRequest {
  readonly limits: Limits;
  readonly signal: AbortSignal;
  /** No one waits for it, so it need not keep the process alive. */
  readonly isProbe?: boolean;
}
