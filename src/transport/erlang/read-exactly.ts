import type { Socket } from 'node:net';
import { UbfError } from '../../term/error.js';

/** The next `count` bytes of a socket that is not flowing. What follows them stays in the socket. */
export function readExactly(socket: Socket, count: number): Promise<Buffer> {
  if (count === 0) return Promise.resolve(Buffer.alloc(0));
  return new Promise((resolve, reject) => {
    const attempt = (): void => {
      const bytes = socket.read(count) as Buffer | null;
      if (bytes === null && !socket.destroyed && !socket.readableEnded) return;
      socket.off('readable', attempt).off('end', attempt).off('close', attempt);
      if (bytes?.length === count) resolve(bytes);
      else reject(socket.errored ?? new UbfError('connection_lost', 'the connection was closed'));
    };
    socket.on('readable', attempt).on('end', attempt).on('close', attempt);
    attempt();
  });
}
