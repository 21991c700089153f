import type { FormatName } from 'nestjs-ubf/core';

export type Work =
  | 'small'
  | 'resumable'
  | 'sessions'
  | 'orders'
  | 'mixed'
  | 'slow'
  | 'rows'
  | 'annotated'
  | 'blob'
  | 'fanout'
  | 'http'
  | 'ws-small'
  | 'ws-fanout';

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
  readonly peer: 'tcp' | 'grpc' | 'bare' | 'http' | 'socketio' | 'plain';
  readonly target: number;
  /** Shown beside UBF(a): our other formats, `classic` for UBF(a) not multiplexed, and the `ceiling`. */
  readonly formats?: readonly string[];
}

export const PEER_NAMES = {
  tcp: 'Nest TCP',
  grpc: 'Nest gRPC',
  bare: 'bare net',
  http: 'Nest HTTP',
  socketio: 'Nest Socket.IO',
  plain: 'not resumable',
};

export function formatOf(contestant: string): FormatName {
  return contestant === 'classic' || contestant === 'plain' ? 'ubf' : (contestant as FormatName);
}

export const SCENARIOS: readonly Scenario[] = [
  { id: 'orders', work: 'orders', inFlight: 32, peer: 'tcp', target: 1 },
  { id: 'sessions-256', work: 'sessions', inFlight: 256, peer: 'tcp', target: 1.2 },
  { id: 'mixed', work: 'mixed', inFlight: 64, peer: 'tcp', target: 1.1 },
  {
    id: 'small-64',
    work: 'small',
    inFlight: 64,
    peer: 'tcp',
    target: 2,
    formats: ['classic', 'ceiling', 'ebf', 'jsf', 'tbf', 'pbf', 'abf'],
  },
  {
    id: 'small-1',
    work: 'small',
    inFlight: 1,
    peer: 'tcp',
    target: 0.95,
    formats: ['classic', 'ceiling'],
  },
  { id: 'grpc-64', work: 'small', inFlight: 64, peer: 'grpc', target: 15 },
  { id: 'slow-64', work: 'slow', inFlight: 64, peer: 'tcp', target: 0.95 },
  {
    id: 'records',
    work: 'rows',
    inFlight: 1,
    peer: 'tcp',
    target: 1,
    formats: ['ebf', 'jsf', 'tbf', 'pbf', 'abf'],
  },
  { id: 'annotated', work: 'annotated', inFlight: 1, peer: 'tcp', target: 1 },
  // JSF cannot carry a binary that is not UTF-8.
  {
    id: 'binary',
    work: 'blob',
    inFlight: 1,
    peer: 'tcp',
    target: 3,
    formats: ['classic', 'ebf', 'tbf'],
  },
  { id: 'resumable', work: 'resumable', inFlight: 64, peer: 'plain', target: 0.85 },
  { id: 'json-rpc', work: 'http', inFlight: 64, peer: 'http', target: 0.9 },
  { id: 'fanout', work: 'fanout', inFlight: 1, peer: 'bare', target: 0.7 },
  { id: 'websocket-64', work: 'ws-small', inFlight: 64, peer: 'socketio', target: 1.5 },
  { id: 'websocket-fanout', work: 'ws-fanout', inFlight: 1, peer: 'socketio', target: 1 },
];
