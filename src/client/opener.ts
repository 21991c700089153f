// What the ways to open a session have in common.
import type { Destination, SessionListener } from '../protocol/client/connection.js';
import type { ClientSession } from '../protocol/client/session.js';
import { UbfError } from '../term/error.js';
import type { Address } from './connections.js';

/** Where a client gets its sessions. */
export interface Opener {
  /**
   * `listener.closed` hears only of the session that this gives.
   *
   * @param slot - Sessions in different slots share no connection.
   * @param only - The one address to try.
   */
  open(
    destination: Destination,
    listener: SessionListener,
    slot?: number,
    only?: Address,
  ): Promise<ClientSession>;
  /** The session was lost, or its server is going away, so its address is tried last. */
  avoid?(session: ClientSession): void;
  /** Gives up the openings that are under way, and opens no more. */
  stopOpening(reason: UbfError): void;
  /** Call once the sessions have been closed. */
  close(): Promise<void>;
}

/** A refusal, or a fault of the caller's own, would be the same at another instance. */
const FINAL = ['refused', 'invalid_value', 'invalid_setup', 'session_lost', 'unencodable'];

export function isFinal(failure: Error): boolean {
  return failure instanceof UbfError && FINAL.includes(failure.code);
}

const ignore = (): void => undefined;
export const UNHEARD: SessionListener = { event: ignore, dropped: ignore, closed: ignore };

/** A session that fails to open is no loss to report. Its start hook's events may come at once. */
export function muted(listener: SessionListener): SessionListener {
  return {
    event: (value) => listener.event(value),
    dropped: (error) => listener.dropped(error),
    warned: (reason) => listener.warned?.(reason),
    closed: ignore,
  };
}

export function cannotConnect(label: string, cause: Error): UbfError {
  const code =
    cause instanceof UbfError && cause.code === 'timeout' ? 'timeout' : 'connection_failed';
  const detail = cause.message || ((cause as { code?: string }).code ?? cause.name);
  return new UbfError(code, `cannot connect to ${label}: ${detail}`, { cause });
}

export function tooSlow(what: string, connectTimeout: number): UbfError {
  return new UbfError('timeout', `${what} within ${connectTimeout} ms (option connectTimeout)`);
}
