// What a client may need beyond one multiplexed session at a time. `connect` needs none of it, so
// the browser's build leaves out the code behind each.

/** It may meet servers that begin with a hello, or cannot multiplex. */
export const SPEAKS_CLASSIC: boolean = true;
/** It may fetch a `'remote'` contract, which messages and events must wait for. */
export const FETCHES_CONTRACTS: boolean = true;
/** A connection may outlive its session, and carry later ones. */
export const SHARES_CONNECTIONS: boolean = true;
/** Its messages may be followed by spans. */
export const TRACES: boolean = true;
