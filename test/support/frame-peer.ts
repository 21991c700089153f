import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { joined } from '../../src/codec/byte-queue.js';
import { FrameReader } from '../../src/protocol/multiplex/frame-reader.js';
import { START, type Frame } from '../../src/protocol/multiplex/frame.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../src/term/limits.js';
import { onCleanup } from './apps.js';

const number = (value: number): number[] =>
  value < 128 ? [value] : [128 + (value % 128), ...number(Math.floor(value / 128))];

/** A frame's bytes, written without the package's help, so that they may be at fault. */
export function frameBytes(
  kind: number,
  session = 0,
  call = 0,
  head: object | string = '',
  body: string | Uint8Array = '',
) {
  const parts = [typeof head === 'string' ? head : JSON.stringify(head), body].map((part) =>
    Buffer.from(part),
  );
  const numbers = [session, call, ...parts.map(({ length }) => length)];
  return Buffer.concat([Buffer.of(kind, ...numbers.flatMap(number)), ...parts]);
}

export type Received = Omit<Frame, 'body'> & { body: string | undefined };

/** One end of a multiplexed socket in the `ubf` format, driven by the test. */
export class FramePeer {
  readonly received: Received[] = [];
  /** What came before the frames. */
  classic = '';
  closed = false;
  /** Takes each frame, in the place of {@link received}. */
  onFrame = (frame: Received): unknown => this.received.push(frame);
  private notify = () => {};

  constructor(readonly socket: Socket) {
    let reader: FrameReader | undefined;
    socket.setNoDelay(true).on('error', () => {});
    socket.on('data', (chunk: Buffer) => {
      const start = reader ? 0 : chunk.indexOf(START);
      this.classic += chunk.toString('utf8', 0, start < 0 ? chunk.length : start);
      if (start >= 0)
        (reader ??= new FrameReader(DEFAULT_MESSAGE_LIMITS)).push(chunk.subarray(start));
      for (let next; (next = reader?.next());)
        this.onFrame({ ...next, body: next.body && String(joined(next.body as Buffer)) });
      this.notify();
    });
    socket.on('close', () => {
      this.closed = true;
      this.notify();
    });
    onCleanup(() => socket.destroy());
  }

  /** Connects, and takes the hello. */
  static async greeted(port: number) {
    const peer = new FramePeer(connect(port, '127.0.0.1'));
    await once(peer.socket, 'connect');
    await peer.until(() => peer.classic.endsWith('$\n'));
    return peer;
  }

  /** Connects, and changes to frames, with no session. */
  static async started(port: number) {
    const peer = await FramePeer.greeted(port);
    peer.send(START, 0, 0, { version: 1 });
    await peer.next();
    return peer;
  }

  send(...frame: Parameters<typeof frameBytes>) {
    this.socket.write(frameBytes(...frame));
  }

  async until(isDone: () => unknown) {
    while (!isDone()) {
      if (this.closed) throw new Error('the connection closed');
      await new Promise<void>((resolve) => (this.notify = resolve));
    }
  }

  async next() {
    await this.until(() => this.received.length > 0);
    return this.received.shift()!;
  }

  /** Waits for the connection to close, and gives the frames that were not taken. */
  async rest() {
    await this.until(() => this.closed);
    return this.received.splice(0);
  }
}
