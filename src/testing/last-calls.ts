import { waitAtMost } from '../protocol/scheduling.js';

/** How long disposal waits for calls: a test may leave one unanswered, and has 5 seconds by default. */
const LAST_CALLS = 2_000;

/** Lets the clients' calls finish, before what they call is disposed of. */
export function lastCallsOf(clients: readonly { callsFinished(): Promise<void> }[]): Promise<void> {
  return waitAtMost(LAST_CALLS, Promise.all(clients.map((client) => client.callsFinished())));
}
