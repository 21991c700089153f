export const SPEAKS_CLASSIC = false;
export const FETCHES_CONTRACTS = false;
export const SHARES_CONNECTIONS = false;
export const TRACES = false;
