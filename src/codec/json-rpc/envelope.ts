// The requests and responses of both versions, with their parameters and results still JSON.
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS, type MessageLimits } from '../../term/limits.js';
import type { JsonSink } from '../jsf/json-sink.js';
import {
  isJsonArray,
  isJsonObject,
  jsonObject,
  memberOf,
  readJsonInSteps,
  walkJson,
  writeJson,
  type Json,
  type JsonObject,
} from '../jsf/json-tree.js';
import type { Steps } from '../steps.js';
import { errorOf, faultOf, type Fault, type HeardFault, type JsonRpcVersion } from './fault.js';

export interface Invocation {
  readonly method: string;
  readonly params: readonly Json[] | JsonObject;
}

/** One request. A notification has no id. */
export type Request = { readonly id: Json | undefined } & (Invocation | { readonly fault: Fault });

export type Outcome<Why = Fault> = { readonly result: Json } | { readonly fault: Why };

/** All that one HTTP request asks. */
export interface Requests {
  readonly version: JsonRpcVersion;
  readonly isBatch: boolean;
  readonly requests: readonly Request[];
}

export interface RequestSettings {
  /** The only version that is served. */
  readonly version?: JsonRpcVersion;
  readonly maxBatchSize: number;
}

/** What each version answers with when it cannot tell the id. */
export const UNKNOWN_ID = { '1.1': 'undefined', '2.0': null } as const;

const MEMBERS = ['jsonrpc', 'version', 'id', 'method', 'params'];

/** Reads a body. It does not throw: what is not a request becomes one that is at fault. */
export function* readRequests(
  body: Buffer,
  limits: MessageLimits,
  { version: only, maxBatchSize }: RequestSettings,
): Steps<Requests> {
  let json: Json;
  try {
    json = yield* readJsonInSteps(body, limits);
  } catch (error) {
    const kind = error instanceof UbfLimitError ? 'invalidRequest' : 'unparsable';
    const version = only ?? (mayBeOlder(body) ? '1.1' : '2.0');
    return refusal(version, { kind, detail: asError(error).message });
  }
  const version = only ?? (isOlder(json) ? '1.1' : '2.0');
  if (version === '1.1' || !isJsonArray(json))
    return { version, isBatch: false, requests: [requestOf(version, json)] };
  if (json.length === 0) return refusal(version, invalid('the batch is empty'));
  if (json.length > maxBatchSize) {
    const error = new UbfLimitError('calls in a batch', 'maxBatchSize', maxBatchSize, json.length);
    return refusal(version, invalid(error.message));
  }
  return { version, isBatch: true, requests: json.map((each) => requestOf(version, each)) };
}

/** Whether a body says that it is 1.1, or lacks only that. Whoever else sends it expects 2.0. */
function isOlder(json: Json): boolean {
  const has = (name: string): boolean => memberOf(json, name) !== undefined;
  if (has('jsonrpc')) return false;
  return memberOf(json, 'version') === '1.1' || ['id', 'method', 'params'].every(has);
}

/** The same for a body that cannot be parsed. The reference answers a broken object in 1.1. */
function mayBeOlder(body: Buffer): boolean {
  return /^\s*\{/.test(body.toString('latin1', 0, 256)) && !body.includes('"jsonrpc"');
}

/** A body that is refused as a whole. */
export function refusal(version: JsonRpcVersion, fault: Fault): Requests {
  return { version, isBatch: false, requests: [{ id: UNKNOWN_ID[version], fault }] };
}

function requestOf(version: JsonRpcVersion, json: Json): Request {
  const unknown = (problem: string): Request => ({
    id: UNKNOWN_ID[version],
    fault: invalid(problem),
  });
  if (!isJsonObject(json)) return unknown('a request must be an object');
  // A proxy that checks one of the two could be shown another call than the one that runs.
  const repeated = MEMBERS.find((name) => json.members.filter(([key]) => key === name).length > 1);
  if (repeated) return unknown(`"${repeated}" is given twice`);
  const [id, method, params] = ['id', 'method', 'params'].map((name) => memberOf(json, name));
  if (version === '1.1') {
    if (memberOf(json, 'version') !== '1.1')
      return unknown('a request needs "jsonrpc": "2.0", or "version": "1.1" where that is served');
    if (id === undefined || method === undefined || params === undefined)
      return unknown('a request of version 1.1 needs "id", "method" and "params"');
  } else if (typeof id === 'boolean' || isJsonArray(id) || isJsonObject(id)) {
    return unknown('"id" must be a string, a number or null');
  }
  const refuse = (problem: string): Request => ({ id: id ?? null, fault: invalid(problem) });
  if (version === '2.0' && memberOf(json, 'jsonrpc') !== '2.0')
    return refuse('"jsonrpc" must be "2.0"');
  if (typeof method !== 'string') return refuse('"method" must be a string');
  if (params === undefined) return { id, method, params: [] };
  if (isJsonArray(params) || (version === '2.0' && isJsonObject(params)))
    return { id, method, params };
  return refuse(`"params" must be an array${version === '2.0' ? ' or an object' : ''}`);
}

function invalid(detail: string): Fault {
  return { kind: 'invalidRequest', detail };
}

export function requestJson(version: JsonRpcVersion, id: Json, call: Invocation): Json {
  return envelope(version, id, ['method', call.method], ['params', call.params]);
}

export function responseJson(version: JsonRpcVersion, id: Json, outcome: Outcome): JsonObject {
  const result = ['result', 'result' in outcome ? outcome.result : null] as const;
  const error = ['error', 'fault' in outcome ? errorOf(version, outcome.fault) : null] as const;
  if (version === '1.1') return envelope(version, id, result, error);
  return envelope(version, id, 'result' in outcome ? result : error);
}

/** Writes a response whose result has no tree, but goes straight to the sink. */
export function writeResponse(
  version: JsonRpcVersion,
  id: Json,
  writeResult: (sink: JsonSink) => void,
  limits: MessageLimits,
): Buffer {
  return writeJson((sink) => {
    sink.openObject();
    for (const [key, value] of responseJson(version, id, { result: null }).members) {
      sink.key(key);
      if (key === 'result') writeResult(sink);
      else walkJson(value, sink);
    }
    sink.closeObject();
  }, limits);
}

function envelope(
  version: JsonRpcVersion,
  id: Json,
  ...members: JsonObject['members']
): JsonObject {
  return jsonObject([[version === '1.1' ? 'version' : 'jsonrpc', version], ['id', id], ...members]);
}

/** What the response to the request with this id says. Throws if it is no such response. */
export function outcomeOf(version: JsonRpcVersion, id: number, json: Json): Outcome<HeardFault> {
  const violation = (problem: string): UbfError =>
    new UbfError('protocol_violation', `the answer is not JSON-RPC ${version}: ${problem}`);
  const marker = version === '1.1' ? 'version' : 'jsonrpc';
  if (memberOf(json, marker) !== version) throw violation(`it lacks "${marker}": "${version}"`);
  const [given, result, error = null] = ['id', 'result', 'error'].map((key) => memberOf(json, key));
  if (given !== id && (error === null || (given !== null && given !== UNKNOWN_ID[version])))
    throw violation("its id is not the request's");
  if (error === null) {
    if (result === undefined) throw violation('it has neither a result nor an error');
    return { result };
  }
  const fault = faultOf(version, error);
  if (!fault)
    throw violation(
      `its error has no code and message: ${printable(String(writeJson(error, DEFAULT_MESSAGE_LIMITS)), 400)}`,
    );
  return { fault };
}
