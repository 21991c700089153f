import type { Term } from '../../term/term.js';
import { requestBreach } from '../request-breach.js';
import type { Call, Result } from './call.js';
import { faultOf } from './fault.js';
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
  const { session, table, request, hookResult } = call;
  const outcome = hookResult && hookResult.status !== 'ok' ? hookResult : result;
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
    envelope: () => ({ metadata: call.metadata, statusCode: statusCodeOf(call, outcome) }),
    request,
    reply: result.status === 'ok' && !isEvent ? result.reply : undefined,
    status: outcome.status,
    error:
      'error' in outcome
        ? outcome.error
        : refused
          ? requestBreach(session.definition.contract, table, request)
          : undefined,
  });
}

function statusCodeOf(call: Call, result: Result): number {
  if (result.status === 'ok')
    return call.session.definition.contract.errorOfTerm(result.reply)?.status ?? 200;
  if (result.status === 'abandoned') return 499;
  return faultOf(call, result, { exposeFaultyReplies: false }).status;
}

/** Records a hook that no request stands for, if it has failed, as a call of this name. */
export function recordFailedHook(monitor: Monitor, hook: Call, name: string): void {
  if (hook.result!.status === 'ok') return;
  hook.name = name;
  recordCall(monitor, hook, hook.result!, hook.session);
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
