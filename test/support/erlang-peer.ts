// An Erlang node and an epmd, written out byte by byte, for the tests that need no Erlang.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { atom } from 'nestjs-ubf/core';
import { readErlangTerm } from '../../src/codec/ebf/decoder.js';
import { encodeEbf } from '../../src/codec/ebf/encoder.js';
import { erlangTuple as t } from '../../src/codec/ebf/erlang-term.js';
import { DEFAULT_MESSAGE_LIMITS as LIMITS } from '../../src/term/limits.js';
import { eventually, onCleanup } from './apps.js';

export const COOKIE = 'a test cookie';
/** What OTP 25 offers as a hidden node. */
export const OTP_25 = 0xd_07df_7fbcn;

export const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const word = (value: number | bigint, bytes: number) =>
  hex(value.toString(16).padStart(bytes * 2, '0'));
export const md5 = (text: string) => createHash('md5').update(text, 'latin1').digest();
export function short(...parts: (Buffer | string)[]) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([word(body.length, 2), body]);
}
export const nameMessage = (node: string, flags = OTP_25) =>
  short('N', word(flags, 8), word(7, 4), short(node));

/** A server on a free loopback port, which is closed after the test. */
export async function listen(serve: (socket: Socket) => void, port = 0) {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => undefined));
    serve(socket);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  onCleanup(close);
  return { port: (server.address() as AddressInfo).port, close };
}

export async function fakeEpmd(port = 0) {
  const nodes = new Map<string, Buffer>();
  const server = await listen((socket) => {
    socket.once('data', (request: Buffer) => {
      if (request[2] === 122) {
        const entry = nodes.get(request.toString('utf8', 3));
        return void socket.end(entry ? Buffer.concat([hex('7700'), entry]) : hex('7701'));
      }
      const name = request.toString('utf8', 13, 13 + request.readUInt16BE(11));
      if (nodes.has(name)) return void socket.end(hex('7601 00000000'));
      nodes.set(name, request.subarray(3));
      socket.on('close', () => nodes.delete(name)).write(hex('7600 00000009'));
    });
  }, port);
  return { ...server, nodes };
}

export class FakeNode {
  closed = false;
  ticks = 0;
  private input = Buffer.alloc(0);
  private references = 0;

  constructor(
    readonly socket: Socket,
    readonly node = 'peer@localhost',
  ) {
    socket.on('data', (chunk: Buffer) => (this.input = Buffer.concat([this.input, chunk])));
    socket.on('error', () => undefined).on('close', () => (this.closed = true));
    onCleanup(() => socket.destroy());
  }

  static dial(port: number, node?: string) {
    return new FakeNode(connect({ host: '127.0.0.1', port, noDelay: true }), node);
  }

  static async join(port: number, { flags = OTP_25, node = 'peer@localhost' } = {}) {
    const peer = FakeNode.dial(port, node);
    peer.socket.write(nameMessage(node, flags));
    expect(String(await peer.packet(2))).toBe('sok');
    await peer.answerChallenge();
    expect(await peer.packet(2)).toEqual(Buffer.concat([hex('61'), md5(`${COOKIE}4294967295`)]));
    return peer;
  }

  async answerChallenge(cookie = COOKIE) {
    const challenge = await this.packet(2);
    this.socket.write(short('r', hex('ffffffff'), md5(cookie + challenge.readUInt32BE(9))));
    return challenge;
  }

  get unread() {
    return this.input.length;
  }

  packet(header: 2 | 4) {
    return eventually(() => {
      const end = header + this.input.readUIntBE(0, header);
      if (end > this.input.length) throw new Error('no whole packet has come');
      const body = this.input.subarray(header, end);
      this.input = this.input.subarray(end);
      return body;
    });
  }

  /** The next control message's elements, and then its message if it has one. */
  async signal(): Promise<any[]> {
    let packet;
    while ((packet = await this.packet(4)).length === 0) this.ticks++;
    const { term, end } = readErlangTerm(packet, 1, LIMITS);
    const message = end < packet.length ? [readErlangTerm(packet, end, LIMITS).term] : [];
    return [...(term as any).items, ...message];
  }

  /** The next signal with this operation. */
  async next(operation: number) {
    for (;;) {
      const signal = await this.signal();
      if (signal[0] === operation) return signal;
    }
  }

  pid(id: number) {
    return { $kind: 'pid', node: this.node, id, serial: 0, creation: 7 } as const;
  }

  send(control: any[], message?: any) {
    const terms = message === undefined ? [t(...control)] : [t(...control), message];
    const body = Buffer.concat([hex('70'), ...terms.map((term) => encodeEbf(term, LIMITS))]);
    this.socket.write(Buffer.concat([word(body.length, 4), body]));
  }

  /** Does what `gen_server:call` does, but for the waiting. */
  call(id: number, name: string, request: any) {
    const ref = {
      $kind: 'reference',
      node: this.node,
      creation: 7,
      ids: [++this.references, 0, 0],
    };
    const tag = { $kind: 'improper', items: [atom('alias')], tail: ref } as any;
    this.send([19, this.pid(id), atom(name), ref]);
    this.send(
      [6, this.pid(id), atom(''), atom(name)],
      t(atom('$gen_call'), t(this.pid(id), tag), request),
    );
    return { ref, tag };
  }

  cast(id: number, name: string, event: any) {
    this.send([6, this.pid(id), atom(''), atom(name)], t(atom('$gen_cast'), event));
  }
}
