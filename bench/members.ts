// Bare sockets as a group's members, the same for us and for the floor, so that only the servers differ.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { EVENT_BYTES, HOST } from './messages.js';

/** A connection that has sent this request and read every answer. */
async function open(port: number, isUbf: boolean, request: string): Promise<Socket> {
  const socket = connect({ host: HOST, port, noDelay: true });
  socket.write(`${isUbf ? `{'startSession' "stateful" #}$` : ''}${request}`);
  const lines = (isUbf ? 2 : 0) + (request ? 1 : 0);
  for (let seen = ''; seen.split('\n').length <= lines;)
    seen += String((await once(socket, 'data'))[0]);
  return socket;
}

export async function openMembers(port: number, count: number, isUbf: boolean): Promise<Socket[]> {
  const members: Socket[] = [];
  while (members.length < count) {
    const batch = Math.min(100, count - members.length);
    members.push(
      ...(await Promise.all(Array.from({ length: batch }, () => open(port, isUbf, "'enter'$")))),
    );
  }
  return members;
}

/** Gives an operation that asks for one event, and resolves to the number of members once all have it. */
export async function fanOut(
  port: number,
  count: number,
  isUbf: boolean,
): Promise<() => Promise<number>> {
  let received = 0;
  let done: (members: number) => void;
  for (const member of await openMembers(port, count, isUbf)) {
    member.on('data', (chunk: Buffer) => {
      received += chunk.length;
      if (received === count * EVENT_BYTES.length) done(count);
    });
  }
  const control = (await open(port, isUbf, '')).resume();
  return () =>
    new Promise((resolve) => {
      [received, done] = [0, resolve];
      control.write("'announce'$");
    });
}
