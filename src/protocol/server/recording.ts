import type { Term } from '../../term/term.js';
import { requestBreach } from '../request-breach.js';
import type { Call, Result } from './call.js';
import type { Monitor } from './monitor.js';
import type { ServerSession } from './session.js';
import type { TransactionStatus } from './transaction.js';

/** Records a call or an incoming event. `after` is the connection's session once it is over. */
export function recordCall(
  monitor: Monitor,
  call: Call,
  result: Result,
  after: ServerSession,
): void {
  if (!monitor.isRecording) return;
  const { session, table, request } = call;
  const isEvent = call.kind === 'event';
  const refused = result.status === 'client_broke_contract' && !isEvent;
  monitor.record({
    kind: isEvent ? 'event_in' : 'call',
    startedAt: performance.timeOrigin + call.startedAt,
    duration: performance.now() - call.startedAt,
    service: session.service,
    session,
    state: table.name,
    nextState: after.state,
    name: call.name,
    context: call.context,
    request,
    reply: result.status === 'ok' && !isEvent ? result.reply : undefined,
    status: result.status,
    error:
      'error' in result
        ? result.error
        : refused
          ? requestBreach(session.definition.contract, table, request)
          : undefined,
  });
}

/** Records an outgoing event. */
export function recordEvent(
  monitor: Monitor,
  session: ServerSession,
  event: Term,
  status: TransactionStatus,
  describe?: () => Error,
): void {
  if (!monitor.isRecording) return;
  const { service, state } = session;
  monitor.record({
    kind: 'event_out',
    startedAt: Date.now(),
    duration: 0,
    service,
    session,
    state,
    nextState: state,
    request: event,
    status,
    error: describe?.(),
  });
}
