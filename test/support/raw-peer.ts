import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import {
  createDecoder,
  type CodecOptions,
  type Format,
  type FormatName,
  type Term,
} from 'nestjs-ubf/core';
import { eventually, onCleanup } from './apps.js';

/** One end of a socket, driven by the test: bytes go out, and terms come in. */
export class RawPeer {
  readonly received: Term[] = [];
  closed = false;
  private notify = () => {};

  constructor(
    readonly socket: Socket,
    format: FormatName | Format = 'ubf',
    options?: CodecOptions,
  ) {
    const decoder = createDecoder(format, options);
    socket.setNoDelay(true);
    socket.on('data', (chunk) => {
      decoder.push(chunk);
      for (let term; (term = decoder.next()) !== undefined;) this.received.push(term);
      this.notify();
    });
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = true;
      this.notify();
    });
    onCleanup(() => socket.destroy());
  }

  static async connect(port: number, format?: FormatName | Format, options?: CodecOptions) {
    const peer = new RawPeer(connect(port, '127.0.0.1'), format, { from: 'server', ...options });
    await once(peer.socket, 'connect');
    return peer;
  }

  /** Connects, and takes the hello. */
  static async greeted(port: number) {
    const peer = await RawPeer.connect(port);
    await peer.next();
    return peer;
  }

  write(bytes: string | Uint8Array) {
    this.socket.write(bytes);
  }

  async next(): Promise<Term> {
    while (this.received.length === 0) {
      if (this.closed) throw new Error('the connection closed with no more messages');
      await new Promise<void>((resolve) => (this.notify = resolve));
    }
    return this.received.shift()!;
  }

  ask(bytes: string | Uint8Array) {
    this.write(bytes);
    return this.next();
  }

  /** Waits for the connection to close, and gives the messages that were not taken. */
  async rest() {
    await eventually(() => expect(this.closed).toBe(true));
    return this.received.splice(0);
  }
}

/** A server on a free port whose connections the test plays by hand. */
export async function rawServer(
  serve: (peer: RawPeer) => unknown,
  format?: FormatName | Format,
  options?: CodecOptions,
) {
  const server = createServer((socket) => void serve(new RawPeer(socket, format, options)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void server.close());
  return (server.address() as AddressInfo).port;
}
