export type Work = 'small' | 'slow' | 'rows' | 'blob' | 'fanout';

/** What a client measured in one round. Latencies are in milliseconds. */
export interface Round {
  readonly rate: number;
  readonly p50: number;
  readonly p99: number;
}

export interface Scenario {
  readonly id: string;
  readonly work: Work;
  readonly inFlight: number;
  readonly peer: 'tcp' | 'grpc' | 'bare';
  readonly target: number;
  /** Our other formats, shown beside UBF(a). */
  readonly formats?: readonly string[];
}

export const PEER_NAMES = { tcp: 'Nest TCP', grpc: 'Nest gRPC', bare: 'bare net' };

export const SCENARIOS: readonly Scenario[] = [
  {
    id: 'small-64',
    work: 'small',
    inFlight: 64,
    peer: 'tcp',
    target: 2,
    formats: ['ebf', 'jsf', 'tbf', 'ftbf'],
  },
  { id: 'small-1', work: 'small', inFlight: 1, peer: 'tcp', target: 1 },
  { id: 'grpc-64', work: 'small', inFlight: 64, peer: 'grpc', target: 15 },
  { id: 'slow-64', work: 'slow', inFlight: 64, peer: 'tcp', target: 0.95 },
  {
    id: 'records',
    work: 'rows',
    inFlight: 1,
    peer: 'tcp',
    target: 1,
    formats: ['ebf', 'jsf', 'tbf', 'ftbf'],
  },
  // JSF cannot carry a binary that is not UTF-8.
  {
    id: 'binary',
    work: 'blob',
    inFlight: 1,
    peer: 'tcp',
    target: 3,
    formats: ['ebf', 'tbf', 'ftbf'],
  },
  { id: 'fanout', work: 'fanout', inFlight: 1, peer: 'bare', target: 0.7 },
];
