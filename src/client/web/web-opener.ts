import type { Destination, SessionListener } from '../../protocol/client/connection.js';
import { MultiplexedConnection } from '../../protocol/client/multiplexed-connection.js';
import type { ClientSession } from '../../protocol/client/session.js';
import { FEATURES } from '../../protocol/multiplex/offer.js';
import { labelOf, SUBPROTOCOL } from '../../protocol/multiplex/websocket.js';
import { startTimer, stopTimer } from '../../protocol/scheduling.js';
import { asError, type UbfError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { cannotConnect, isFinal, muted, tooSlow, type Opener } from '../opener.js';
import { defaultWebSocket } from './default-websocket.js';
import { WebLink, type WebSocketLike } from './web-link.js';

export type WebSocketClass = new (url: string, protocol: string) => object;

export interface WebSettings {
  readonly url: URL;
  readonly WebSocket: WebSocketClass | undefined;
  readonly limits: MessageLimits;
  readonly connectTimeout: number;
  readonly resumes: boolean;
  /** Called when the client has dealt with some news from the server. */
  readonly heard: () => void;
}

/** The server's own limit holds if it is lower. A connection ends with its session. */
const SETTINGS = { maxCallsInFlight: 1_000, linger: 0 };

/** Opens each session on a WebSocket of its own, always at the same address. */
export class WebOpener implements Opener {
  private readonly live = new Set<MultiplexedConnection>();
  /** The way to give up each opening that is under way. */
  private readonly attempts = new Set<(reason: Error) => void>();
  private closedFor: UbfError | undefined;

  constructor(private readonly settings: WebSettings) {}

  async open(destination: Destination, listener: SessionListener): Promise<ClientSession> {
    const { url, connectTimeout, WebSocket } = this.settings;
    let socket: WebSocketLike | undefined, session: ClientSession | undefined;
    let giveUp!: (reason: Error) => void;
    const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
    const race = <Result>(work: Result): Promise<Awaited<Result>> => Promise.race([givenUp, work]);
    const timer = startTimer(connectTimeout, () =>
      giveUp(tooSlow(session ? 'no session' : 'no answer', connectTimeout)),
    );
    this.attempts.add(giveUp);
    if (this.closedFor) giveUp(this.closedFor);
    try {
      const Socket = (await race(WebSocket ?? defaultWebSocket())) as WebSocketClass;
      socket = new Socket(url.href, SUBPROTOCOL) as WebSocketLike;
      session = (await race(this.connectionOn(socket))).open(destination, muted(listener));
      await race(session.opening);
      if (session.ended) throw session.ended;
      session.opening = undefined;
      session.listener = listener;
      return session;
    } catch (thrown) {
      void (session ?? socket)?.close();
      const cause = asError(thrown);
      throw isFinal(cause) ? cause : (this.closedFor ?? cannotConnect(labelOf(url), cause));
    } finally {
      stopTimer(timer);
      this.attempts.delete(giveUp);
    }
  }

  stopOpening(reason: UbfError): void {
    this.closedFor ??= reason;
    for (const giveUp of this.attempts) giveUp(reason);
  }

  async close(): Promise<void> {
    await Promise.all([...this.live].map((connection) => connection.close()));
  }

  private connectionOn(socket: WebSocketLike): Promise<MultiplexedConnection> {
    const { limits, heard, resumes } = this.settings;
    return new Promise((resolve, reject) => {
      // A browser tells a page nothing of why.
      const fail = ({ message }: { message?: string }): void =>
        reject(new Error(message || 'it is unreachable, or refused the WebSocket'));
      socket.addEventListener('error', fail);
      socket.addEventListener('close', fail);
      socket.addEventListener('open', () => {
        const link = new WebLink(socket, limits, heard);
        const connection = new MultiplexedConnection(link, FEATURES, { ...SETTINGS, resumes });
        this.live.add(connection);
        void connection.done.then(() => this.live.delete(connection));
        resolve(connection);
      });
    });
  }
}
