// Finds a message's handler by the state in which it came, and gives the call its name and payload.
import type { CompiledRule } from '../../contract/rules.js';
import { UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { ERROR } from '../messages.js';
import { eventBreach } from '../request-breach.js';
import type { Call } from './call.js';
import type { Monitor } from './monitor.js';
import type { Handler } from './service.js';
import type { ServerSession } from './session.js';

/** A request's plain value, by the first rule that has a handler for it. */
export interface Prepared {
  readonly rule: CompiledRule;
  readonly payload: unknown;
}

/** Converts a request before its call starts, so that a very heavy one need not share a turn with its reply. */
export function prepare({ table, definition }: ServerSession, request: Term): Prepared | undefined {
  const rule = table.match(request).find((each) => definition.handlers.has(each));
  return rule && { rule, payload: rule.requestType.toValue(request) };
}

/** A request with no handler may yet be a meta command. */
export function routeRequest(call: Call, prepared: Prepared | undefined): Handler | undefined {
  const { table, request, session } = call;
  call.rules = table.match(request);
  for (const rule of call.rules) {
    const handler = session.definition.handlers.get(rule);
    if (!handler) continue;
    call.name = rule.request;
    call.payload = prepared?.rule === rule ? prepared.payload : rule.requestType.toValue(request);
    return handler;
  }
  return undefined;
}

/** An event with no handler is reported and settled here. */
export function routeEvent(call: Call, isStandIn: boolean, monitor: Monitor): Handler | undefined {
  const { table, request: event } = call;
  const { definition, service, peer } = call.session;
  const known = !isStandIn && table.clientEvents.find(({ type }) => type.matches(event));
  if (!known) {
    monitor.report('peer', () => eventBreach(definition.contract, table, event), peer);
    return void call.settle({ status: 'client_broke_contract' });
  }
  call.name = known.event;
  const handler = definition.eventHandlers.get(known.event);
  if (handler) {
    call.payload = known.type.toValue(event);
    return handler;
  }
  const message = `${service}: the event ${known.event}() has no handler, so it was dropped`;
  const error = new UbfError('invalid_setup', message);
  monitor.report('us', () => error, peer);
  return void call.settle({ status: 'failed', reason: ERROR, error });
}
