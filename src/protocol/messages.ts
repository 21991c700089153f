// The few message shapes that UBF(c) itself defines.
import { atom, isAtom, isTuple, itemsOf, tuple, type Term } from '../term/term.js';
import { wireName } from '../term/text.js';

/** The end that broke the contract. */
export type Blame = 'client' | 'server';

export const OK: Term = atom('ok');
export const ERROR: Term = atom('error');

/** What a peer is told of a failure whose details are not for it. Nest's transports say the same. */
export const INTERNAL_ERROR = 'Internal server error';

export const TIMED_OUT = 'Handler timed out';

const EVENT = { client: atom('event_in'), server: atom('event_out') };
const BREACH = { client: atom('clientBrokeContract'), server: atom('serverBrokeContract') };

export function helloMessage(format: string, name: string, help: string): Term {
  return tuple(atom(`${format}1.0`), name, help);
}

/** The server's name, if this is a hello. */
export function helloName(format: string, message: Term): string | undefined {
  const name = itemsOf(message, `${format}1.0`, 3)?.[1];
  return typeof name === 'string' ? name : undefined;
}

export function eventMessage(from: 'client' | 'server', event: Term): Term {
  return tuple(EVENT[from], event);
}

/** The event, if this message is one from that end. */
export function eventIn(from: 'client' | 'server', message: Term): Term | undefined {
  return itemsOf(message, EVENT[from].name, 2)?.[1];
}

export function breachReply(blame: Blame, got: Term, expected: readonly string[]): Term {
  return tuple(
    BREACH[blame],
    got,
    expected.map((name) => atom(wireName(name))),
  );
}

/** The parts of a breach, if this reply is one. */
export function breachIn(reply: Term): { blame: Blame; got: Term; expected: Term } | undefined {
  if (!isTuple(reply) || reply.items.length !== 3) return undefined;
  const [head, got, expected] = reply.items as [Term, Term, Term];
  if (isAtom(head, BREACH.client.name)) return { blame: 'client', got, expected };
  return isAtom(head, BREACH.server.name) ? { blame: 'server', got, expected } : undefined;
}

/** Whether a client would take this reply for a breach or an event. */
export function isReservedReply(reply: Term, simpleReplies: boolean): boolean {
  if (breachIn(reply)) return true;
  return simpleReplies ? eventIn('server', reply) !== undefined : isAtom(reply, EVENT.server.name);
}
