// A WebSocket is its socket with an envelope around the bytes. Uncompressed, `ws` writes straight
// through, so the link's limits, timers, memory budget and back-pressure hold as they do for TCP.
import type { Socket } from 'node:net';
import type * as ws from 'ws';
import { ubf } from '../../codec/ubf/ubf.format.js';
import type { FrameLink, LinkOwner } from '../../protocol/link.js';
import { MAX_WEBSOCKET_MESSAGE, sendInMessages } from '../../protocol/multiplex/websocket.js';
import { UbfError } from '../../term/error.js';
import { SocketLink, type Envelope, type SocketSettings } from '../socket/socket-link.js';

export const WS_OPTIONS = {
  maxPayload: MAX_WEBSOCKET_MESSAGE,
  perMessageDeflate: false,
  // It would answer a peer that never reads, without bound.
  autoPong: false,
} as const;

/**
 * `ws` keeps a fragment as a view of the chunk that it came in, so a short message can hold on to
 * far more than its length. This leaves room for the longest, in many fragments.
 */
const MOST_BETWEEN_MESSAGES = 2 * MAX_WEBSOCKET_MESSAGE;

const NORMAL_CLOSURE = 1000;
const ignore = (): void => undefined;
const NO_OWNER: LinkOwner = { busy: false, wake: ignore, closed: ignore };

export async function loadWs(): Promise<typeof ws> {
  try {
    return await import('ws');
  } catch (cause) {
    const message = "WebSocket needs the package 'ws'. Add it with: npm install ws";
    throw new UbfError('invalid_setup', message, { cause });
  }
}

export function webSocketSettings(
  own: Pick<SocketSettings, 'role' | 'limits' | 'drainTimeout'>,
): SocketSettings {
  return { ...own, transport: 'websocket', format: ubf, idleTimeout: Infinity, keepAlive: false };
}

/** Its owner must attach before the event loop next serves I/O. `carrier` is for the link's peer. */
export function webSocketLink(
  webSocket: ws.WebSocket,
  socket: Socket,
  settings: SocketSettings,
  carrier: unknown,
): FrameLink {
  const refuse = (problem: string): void =>
    link.abort(new UbfError('protocol_violation', `a bad WebSocket message: ${problem}`));
  let sinceMessage = 0;
  const envelope: Envelope = {
    carrier,
    on: (_, read) =>
      webSocket.on('message', (bytes: Buffer, isBinary) => {
        sinceMessage = 0;
        if (!isBinary) refuse('it is text, and must be binary');
        else if (bytes.length > 0) read(bytes);
      }),
    write: (bytes) => sendInMessages(bytes, webSocket),
    pause: () => webSocket.pause(),
    resume: () => webSocket.resume(),
    isPaused: () => webSocket.isPaused,
    seal: () => webSocket.close(NORMAL_CLOSURE),
  };
  const link = new SocketLink(socket, settings, envelope);
  // Ahead of `ws`, so that a chunk which ends a message is not counted, however large it is.
  socket.prependListener('data', ({ length }: Buffer) => {
    if (sinceMessage > MOST_BETWEEN_MESSAGES)
      refuse(`${sinceMessage} bytes came without ending one`);
    sinceMessage += length;
  });
  webSocket.on('error', (error) => refuse(error.message));
  webSocket.on('ping', (data) => void (socket.writableNeedDrain || webSocket.pong(data)));
  link.reader.beginFrames(settings.limits);
  link.attach(NO_OWNER);
  return link.multiplex();
}
