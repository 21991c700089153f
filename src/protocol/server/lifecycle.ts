import { UbfError } from '../../term/error.js';
import { atom, tuple, type Term } from '../../term/term.js';
import type { AsyncContext } from '../async-context.js';
import { INTERNAL_ERROR, ERROR, OK } from '../messages.js';
import type { Metadata } from '../metadata.js';
import { plainOfTerm } from '../plain-args.js';
import { startTimer, stopTimer } from '../scheduling.js';
import { Call, type CallKind, type Result } from './call.js';
import type { Host } from './host.js';
import { recordFailedHook } from './recording.js';
import type { PauseReason, ResumeInfo } from './resume/options.js';
import type { Handler, Service } from './service.js';
import { ServerSession, type SessionOutlet } from './session.js';

/** Why a session ended. The stop hook gets this as its payload. */
export type StopReason = 'stop' | 'replaced' | 'disconnected' | 'closed' | 'shutdown' | 'error';

/** A session that its service has accepted, or the reason why not. */
export type Admission =
  | { readonly session: ServerSession; readonly reply: Term }
  | { readonly session?: undefined; readonly reason: Term; readonly hook: Call };

/** What came with the request for a hook. */
type Cause = Partial<Pick<Call, 'metadata' | 'deadline' | 'isPlain'>>;

/** Starts, restarts and stops, by way of a service's hooks. */
export class Lifecycle {
  /** The start or restart hook that is running. */
  running: Call | undefined;
  /** Settles when the last pause hook is over. What follows it may undo its work, and so must wait. */
  private pausing: Promise<void> | undefined;

  constructor(
    private readonly host: Host,
    private readonly outlet: SessionOutlet,
    private readonly scope: AsyncContext,
  ) {}

  /** Calls back at once if the service has no start hook, so that no message has to wait. */
  start(service: Service, args: Term, cause: Cause, done: (admission: Admission) => void): void {
    const session = new ServerSession(
      service,
      service.contract.firstState,
      this.host.hub,
      this.outlet,
    );
    session.begin();
    if (!service.start) return done({ session, reply: OK });
    const call = this.hook('start', session, args, cause, (result) => {
      if (result.status === 'ok') {
        session.table = result.next ?? session.table;
        return done({ session, reply: result.reply });
      }
      session.end();
      if (hasSucceeded) undo();
      done({ reason: reasonOf(result), hook: call });
    });
    // A hook that succeeded holds what it took, whether or not a session came of it.
    let hasSucceeded = false;
    const undo = (): void => {
      const reason = call.result?.status === 'abandoned' ? 'disconnected' : 'error';
      this.runBare('stop', session, reason, () => undefined);
    };
    call.onCompleted = () => {
      if (hasSucceeded) return;
      hasSucceeded = true;
      if (call.result && call.result.status !== 'ok') undo();
    };
    this.run(call, service.start, this.host.handlerTimeout);
  }

  /** Gives the reply to `restartService`. */
  restart(
    service: Service,
    session: ServerSession,
    args: Term,
    cause: Cause,
    done: (reply: Term, hook?: Call) => void,
  ): void {
    if (!service.restart) return done(tuple(ERROR, atom('noRestart')));
    const call = this.hook('restart', session, args, cause, (result) => {
      done(result.status === 'ok' ? tuple(OK, OK) : tuple(ERROR, reasonOf(result)), call);
    });
    this.run(call, service.restart, this.host.handlerTimeout);
  }

  /** Tells a service that a session will wait, and resolves when its hook is over. */
  pause(session: ServerSession, reason: PauseReason): Promise<void> {
    const run = (): Promise<void> =>
      new Promise((resolve) => this.runBare('pause', session, reason, resolve));
    return (this.pausing = this.pausing?.then(() => (session.ended ? undefined : run())) ?? run());
  }

  /**
   * Asks the start hook's guards, and then the resume hook, whether a session may go on. Gives the
   * last of them that ran. They run beside the session's own calls.
   */
  async resume(
    session: ServerSession,
    info: ResumeInfo,
    metadata: Metadata | undefined,
  ): Promise<Call | undefined> {
    const { start, resume } = session.definition;
    const ask = (hook: Handler, isGuardsOnly: boolean): Promise<Call> =>
      new Promise((resolve) => {
        const call = new Call(
          'resume',
          session,
          atom(info.from),
          resolve,
          isGuardsOnly ? [] : info,
        );
        call.isGuardsOnly = isGuardsOnly;
        if (metadata) call.metadata = metadata;
        this.run(call, hook, this.host.handlerTimeout);
      });
    await this.pausing;
    let call = start && (await ask(start, true));
    // One that has ended is resumed only for its last messages.
    if (resume && (!call || call.result!.status === 'ok')) call = await ask(resume, session.ended);
    if (call) reportTimeout(this.host, call);
    if (call) recordFailedHook(this.host.hub.monitor, call, 'resumeSession');
    return call;
  }

  /** Ends a session and runs its stop hook. Calls back when that is over, or has had its time. */
  stop(session: ServerSession, reason: StopReason, done: () => void): void {
    if (session.ended) return done();
    session.end();
    this.runBare('stop', session, reason, done);
  }

  /** Runs a hook that nothing may refuse. */
  private runBare(
    kind: 'stop' | 'pause',
    session: ServerSession,
    reason: string,
    done: () => void,
  ): void {
    const hook = session.definition[kind];
    if (!hook) return done();
    const { drainTimeout, handlerTimeout, hub } = this.host;
    const call = new Call(
      kind,
      session,
      atom(reason),
      () => {
        stopTimer(timer);
        recordFailedHook(hub.monitor, call, `${kind}Session`);
        done();
      },
      reason,
    );
    const limit = Math.min(drainTimeout, handlerTimeout);
    const timer = startTimer(limit, () => {
      const error = new UbfError(
        'timeout',
        `${session.service}: the ${kind} hook took longer than ${limit} ms`,
      );
      hub.monitor.report('us', () => error, session.peer);
      call.interrupt({ status: 'timeout', reason: INTERNAL_ERROR, error }, error);
    });
    this.run(call, hook, Infinity);
  }

  private run(call: Call, hook: Handler, timeout: number): void {
    call.startedAt = performance.now();
    this.scope(() => call.run(hook, timeout));
  }

  private hook(
    kind: CallKind,
    session: ServerSession,
    args: Term,
    { metadata, deadline, isPlain }: Cause,
    done: (result: Result) => void,
  ): Call {
    const hook = (this.running = new Call(kind, session, args, (call) => {
      this.running = undefined;
      reportTimeout(this.host, call);
      done(call.result!);
    }));
    if (metadata) hook.metadata = metadata;
    hook.deadline = deadline;
    if (isPlain) hook.payload = plainOfTerm(args);
    return hook;
  }
}

/** A handler reports its own failures, but cannot report that it never ended. */
export function reportTimeout({ hub }: Host, { result, session, name, kind }: Call): void {
  if (result?.status !== 'timeout') return;
  hub.monitor.report(
    'us',
    () => new UbfError('timeout', `${session.service}: ${name ?? kind}: ${result.error.message}`),
    session.peer,
  );
}

function reasonOf(result: Result): Term {
  return 'reason' in result ? result.reason : INTERNAL_ERROR;
}
