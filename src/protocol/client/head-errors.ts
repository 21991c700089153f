// The errors that a server's `FAIL` and `CLOSE` frames stand for.
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import type { Head } from '../multiplex/frame.js';
import { connectionLost } from './pending.js';

const textOf = (head: Head | undefined): string | undefined =>
  head?.message === undefined ? undefined : printable(head.message, 1_000);

/** Of a call that ended with no verdict of the contract's. */
export function failureIn(head: Head): UbfError {
  const { code, status, ran } = head;
  const options = { status, mayHaveRun: ran !== false };
  return code === 'timeout' || code === 'aborted' || code === 'limit_exceeded'
    ? new UbfError(code, textOf(head) ?? 'the server gave the call up', options)
    : new UbfError('connection_lost', connectionLost(textOf(head)).message, options);
}

/** Of a session or a connection that the server has ended. */
export function lossIn(head: Head | undefined): UbfError {
  if (head?.code !== 'lost') return connectionLost(textOf(head));
  const { status, details } = head;
  return new UbfError('session_lost', textOf(head) ?? 'the server has ended it', {
    status,
    details,
  });
}
