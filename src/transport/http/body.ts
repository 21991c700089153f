import type { IncomingMessage } from 'node:http';
import type { Limits } from '../../protocol/limits.js';
import { UbfError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { ByteQueue } from '../../codec/byte-queue.js';
import { MessageClock } from '../socket/message-clock.js';
import type { Allowance } from '../allowance.js';

/**
 * The bytes of a request or a response, within the limits on size, time and memory. Meanwhile,
 * `readers` holds the way to stop reading.
 */
export function readBody(
  message: IncomingMessage,
  limits: Limits,
  allowance: Allowance,
  readers?: Set<(reason: Error) => void>,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // One growing buffer, since a body in one-byte chunks would cost far more as a list of them.
    let bytes = new ByteQueue();
    const clock = new MessageClock(limits, (error) => fail(error));
    let isReading = true;
    const release = (): void => {
      clock.stop();
      allowance.onEvict = undefined;
      isReading = false;
      readers?.delete(fail);
    };
    const fail = (error: Error): void => {
      release();
      message.off('data', take).off('end', end).pause();
      // An error's stack trace keeps these closures, and so would keep the bytes.
      bytes = new ByteQueue();
      reject(error);
    };
    const take = (chunk: Buffer): void => {
      const size = bytes.length + chunk.length;
      if (size > limits.maxMessageBytes) return fail(overLimit(limits, 'maxMessageBytes', size));
      // Bytes count twice: they are joined at the end, and text may take two for each.
      const refusal = allowance.hold(2 * size);
      if (refusal) return allowance.evict(refusal);
      bytes.append(chunk, 0, chunk.length);
      // Most bodies come whole, and their end follows at once.
      if (size === announced) return;
      clock.heard();
      clock.waiting();
    };
    const end = (): void => {
      release();
      resolve(bytes.take());
    };
    const cut = (): void => {
      if (isReading)
        fail(new UbfError('connection_lost', 'the connection was lost inside an HTTP message'));
    };

    const announced = Number(message.headers['content-length']);
    if (announced > limits.maxMessageBytes)
      return fail(overLimit(limits, 'maxMessageBytes', announced));
    if (message.destroyed) return cut();
    allowance.onEvict = fail;
    readers?.add(fail);
    message.on('data', take).on('end', end).on('close', cut).resume();
    clock.waiting();
  });
}
