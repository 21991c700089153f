import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ubf } from '../../codec/ubf/ubf.format.js';
import { SocketWriter } from './socket-writer.js';

function setUp() {
  const writes: string[] = [];
  const write = (bytes: Buffer) => writes.push(String(bytes).replaceAll('\n', ''));
  const socket = { writable: true, writableLength: 0, write } as unknown as Socket;
  const writer = new SocketWriter(socket, () => undefined);
  return { writes, send: (text: string) => writer.addMessage(ubf, Buffer.from(text), false) };
}

describe("a socket's writer", () => {
  it('joins what a callback sends with what its microtasks send', async () => {
    const { writes, send } = setUp();
    setImmediate(() => {
      send('a');
      void Promise.resolve()
        .then()
        .then(() => send('b'));
    });
    await nextTurn();
    expect(writes).toEqual(['ab']);
  });

  it('writes at once while messages come alone, and gathers them again when they do not', async () => {
    const { writes, send } = setUp();
    for (const text of 'abcd') await nextTurn(send(text));
    send('e');
    expect(writes.join()).toBe('a,b,c,d,e');
    for (const tick of ['fg', 'hij']) await nextTurn([...tick].forEach(send));
    expect(writes.slice(5)).toEqual(['fg', 'hij']);
  });
});
