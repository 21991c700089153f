// What a server does with each call of an HTTP request, before the session sees it.
import type { Invocation } from '../../codec/json-rpc/envelope.js';
import type { Fault, JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import type { Steps } from '../../codec/steps.js';
import { currentCheck } from '../../contract/types/one-check.js';
import { eventIn } from '../../protocol/messages.js';
import { metaCommandOf } from '../../protocol/meta-contract.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import type { Methods } from './methods.js';
import type { ReadRequest, RequestReader } from './request-reader.js';

/** A request for the session, with the error to give if that blames the client; or just an error. */
export interface Plan {
  readonly request?: Term;
  readonly fault: Fault;
}

export interface Planning {
  readonly version: JsonRpcVersion;
  readonly methods: Methods;
  readonly reader: RequestReader;
  /** Whether an error may describe the contract. */
  readonly introspection: boolean;
}

export function* planCall(call: Invocation, planning: Planning): Steps<Plan> {
  const { version, methods, reader } = planning;
  let read: ReadRequest;
  try {
    read = yield* reader.readInSteps(call);
  } catch (error) {
    if (!(error instanceof UbfError)) throw error;
    return { fault: { kind: 'invalidRequest', detail: error.message } };
  }
  const { term, signatures, problem } = read;
  const rules = methods.rulesFor(term);
  const command = rules.length === 0 ? metaCommandOf(term) : undefined;
  const isEvent = eventIn('client', term) !== undefined || call.method === 'event_in';
  const isOnlyInStates = signatures.length > 0 && signatures.every(({ rule }) => rule.state);
  // A state's rule hides an anystate rule, so what such a request means depends on the state.
  const isStateful = problem === undefined && rules.some((rule) => rule.state);
  if (isEvent || command === 'startSession' || isStateful || (isOnlyInStates && !command)) {
    const detail = `${printable(call.method, 80)} needs a session, and JSON-RPC over HTTP has none: it serves only the calls of +ANYSTATE`;
    return { fault: { kind: 'needsSession', detail } };
  }

  const isUnknown = signatures.length === 0 || (command !== undefined && !planning.introspection);
  const kind = isUnknown ? 'unknownMethod' : 'invalidParams';
  const explain = (): string | undefined =>
    isUnknown
      ? `there is no method "${printable(call.method, 80)}".${didYouMean(call.method, methods.names)}`
      : problem;
  const fault: Fault =
    version === '2.0' && planning.introspection ? { kind, detail: explain() } : { kind };
  // The reference has no `contract` command over HTTP.
  if (version === '1.1' && command === 'contract') return { fault };
  // A faulty request goes to the session as well, which logs and records every breach. But a guess
  // at what the caller meant must never be run.
  const wouldRun = rules.length > 0 || command !== undefined;
  // The session would check it afresh, and so let each call of a batch take the work of a whole message.
  if (currentCheck().gaveUp && (problem !== undefined || !wouldRun)) return { fault };
  return problem !== undefined && wouldRun ? { fault } : { request: term, fault };
}
