import { atom, tuple, type Term, type Tuple } from '../../term/term.js';
import { ERROR, OK } from '../messages.js';
import type { Call } from './call.js';
import type { Dispatcher } from './dispatcher.js';

/**
 * Takes a `startSession` or a `restartService`. Gives the work to do once the call has the session
 * to itself, or nothing if it has been refused.
 */
export function serviceChange(
  dispatcher: Dispatcher,
  call: Call,
  reach: readonly string[],
  reply: (term: Term, hook?: Call) => void,
): (() => void) | undefined {
  const { host, lifecycle } = dispatcher;
  const [, name, args] = (call.request as Tuple<[Term, string, Term]>).items;
  const isRestart = call.name === 'restartService';
  const service = reach.includes(name) && host.services.get(name);
  if (!service) return void reply(tuple(ERROR, atom('noSuchService')));
  if (!isRestart && dispatcher.port.isResumable)
    return void reply(tuple(ERROR, atom('resumableSession')));
  return () => {
    // The reply goes nowhere, but the session must be given back, or it would never end.
    if (!dispatcher.outbox.isOpen) return reply(ERROR);
    if (isRestart) return lifecycle.restart(service, dispatcher.session, args, call, reply);
    lifecycle.start(service, args, call, (admission) => {
      if (!admission.session) return reply(tuple(ERROR, admission.reason), admission.hook);
      const previous = dispatcher.session;
      dispatcher.enter(admission.session);
      lifecycle.stop(previous, 'replaced', () => reply(tuple(OK, admission.reply)));
    });
  };
}
