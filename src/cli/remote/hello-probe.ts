import type { Socket } from 'node:net';
import type { Link, Manner } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import type { SocketDialer } from '../../transport/socket/socket-dialer.js';
import type { ClientTransport, DialRequest } from '../../transport/transport.js';

/** How long a hello is waited for. One that comes later is skipped, at the cost of a `startSession`. */
const PATIENCE = 300;

/**
 * Finds out whether a server begins with a hello: the Erlang one sends none unless it has a start
 * service. The hello is worth a wait, since it tells whether the connection is in the service already.
 */
export class HelloProbe implements ClientTransport {
  readonly role = 'client';
  readonly label: string;
  private isSilent = false;

  constructor(private readonly dialer: SocketDialer) {
    this.label = dialer.label;
  }

  async dial(request: DialRequest): Promise<{ link: Link; manner: Manner }> {
    const { link, manner } = await this.dialer.dial(request);
    if (manner.hello && !this.isSilent) {
      try {
        this.isSilent = !(await speaksFirst(link.peer.carrier as Socket, request.signal));
      } catch (error) {
        link.abort();
        throw error;
      }
    }
    return { link, manner: { ...manner, hello: manner.hello && !this.isSilent } };
  }
}

/** Whether bytes come unasked. They stay in the socket for its link to read. */
function speaksFirst(socket: Socket, signal: AbortSignal): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const settle = (outcome: boolean | Error): void => {
      clearTimeout(timer);
      socket.off('readable', heard).off('error', settle);
      signal.removeEventListener('abort', aborted);
      if (typeof outcome === 'boolean') resolve(outcome);
      else reject(outcome);
    };
    const heard = (): void =>
      settle(socket.readableLength > 0 || new UbfError('connection_lost', 'the server closed it'));
    const aborted = (): void => settle(signal.reason as Error);
    const timer = setTimeout(settle, PATIENCE, false);
    socket.on('readable', heard).on('error', settle);
    signal.addEventListener('abort', aborted);
  });
}
