// Every attribute is a name from a contract, a status, an error's name or a word of ours. A peer
// chooses none of them, so the number of series is bounded.
import type { Counter, Histogram, Meter, ObservableResult } from '@opentelemetry/api';
import type { UbfSession } from '../../protocol/server/session.js';
import type { SessionChange, Transaction } from '../../protocol/server/transaction.js';
import { durationHistogram, methodAttributes, outcomeAttributes, UNKNOWN } from './conventions.js';
import { errorTypeOf } from './spans.js';

/** A server's instruments. */
export class Metrics {
  /** Stops observing the sessions. */
  readonly close: () => void;
  private readonly calls: Counter;
  private readonly duration: Histogram;
  private readonly rpcDuration: Histogram;
  private readonly breaches: Counter;
  private readonly events: Counter;
  private readonly dropped: Counter;
  private readonly changes: Counter;
  /** By service and state. A state that has emptied stays, or its last count would be exported for ever. */
  private readonly census = new Map<string, Map<string, number>>();

  constructor(meter: Meter, sessions: ReadonlyMap<string, UbfSession>) {
    const counter = (name: string, unit: string, description: string): Counter =>
      meter.createCounter(`ubf.server.${name}`, { unit, description });
    this.calls = counter('calls', '{call}', 'Calls that have ended');
    this.breaches = counter('breaches', '{breach}', 'Messages that broke the contract');
    this.events = counter('events', '{event}', 'Events handled, or sent to a session');
    this.dropped = counter('events.dropped', '{event}', 'Events that missed their receiver');
    this.changes = counter('session.changes', '{change}', 'What became of resumable sessions');
    const timed = 'The time from reading a request to writing its reply';
    this.duration = durationHistogram(meter, 'ubf.server.call.duration', timed);
    this.rpcDuration = durationHistogram(meter, 'rpc.server.call.duration', timed);
    const live = meter.createObservableUpDownCounter('ubf.server.sessions', {
      unit: '{session}',
      description: 'Live sessions',
    });
    const observe = (result: ObservableResult): void => this.count(sessions.values(), result);
    live.addCallback(observe);
    this.close = () => live.removeCallback(observe);
  }

  changed({ kind, session }: SessionChange): void {
    this.changes.add(1, { 'rpc.service': session.service, 'ubf.kind': kind });
  }

  record(transaction: Transaction): void {
    const { kind, service, name, status, duration, context, envelope } = transaction;
    const outcome = { 'rpc.service': service, 'ubf.status': status };
    if (kind === 'call') {
      const attributes = { ...outcome, 'rpc.method': name ?? UNKNOWN };
      this.calls.add(1, attributes);
      this.duration.record(duration / 1000, attributes);
      this.rpcDuration.record(duration / 1000, {
        ...methodAttributes(transaction),
        ...outcomeAttributes(envelope?.().statusCode ?? 500, errorTypeOf(transaction)),
      });
    } else {
      // An event whose handler failed did reach it.
      const counter = status === 'ok' || context ? this.events : this.dropped;
      counter.add(1, { ...outcome, 'ubf.kind': kind });
    }
    if (status === 'client_broke_contract' || status === 'server_broke_contract') {
      const blame = status === 'client_broke_contract' ? 'client' : 'server';
      this.breaches.add(1, { 'rpc.service': service, 'ubf.kind': kind, 'ubf.blame': blame });
    }
  }

  private count(sessions: Iterable<UbfSession>, result: ObservableResult): void {
    for (const { service, state } of sessions) {
      const states = this.census.get(service) ?? new Map<string, number>();
      this.census.set(service, states.set(state, (states.get(state) ?? 0) + 1));
    }
    for (const [service, states] of this.census) {
      for (const [state, count] of states) {
        result.observe(count, { 'rpc.service': service, 'ubf.state': state });
        states.set(state, 0);
      }
    }
  }
}
