// Why a call has no result, and how each version of JSON-RPC spells that.
import { isInteger } from '../../term/term.js';
import { isJsonArray, isJsonObject, jsonObject, memberOf, type Json } from '../jsf/json-tree.js';
import { jsonOfValue, valueOfJson } from './json-value.js';

export type JsonRpcVersion = '1.1' | '2.0';

const PARSE_ERROR = [100, 'Parse error (clientBrokeRPC)'] as const;
const BAD_CALL = [102, 'Bad call (clientBrokeContract)'] as const;
const SERVICE_ERROR = [103, 'Service error (serverBrokeContract)'] as const;

/** The code and message in each version. 1.1's 104 to 106 are ours; the rest are the reference's. */
const SPELLINGS = {
  unparsable: { '1.1': PARSE_ERROR, '2.0': [-32700, 'Parse error'] },
  invalidRequest: { '1.1': PARSE_ERROR, '2.0': [-32600, 'Invalid Request'] },
  invalidParams: { '1.1': BAD_CALL, '2.0': [-32602, 'Invalid params'] },
  unknownMethod: { '1.1': BAD_CALL, '2.0': [-32601, 'Method not found'] },
  internal: { '1.1': SERVICE_ERROR, '2.0': [-32603, 'Internal error'] },
  failed: { '1.1': SERVICE_ERROR, '2.0': [-32000, 'The call failed'] },
  needsSession: {
    '1.1': [104, 'The call needs a session'],
    '2.0': [-32001, 'The call needs a session'],
  },
  refused: { '1.1': [105, 'Refused by the service'], '2.0': [-32002, 'Refused by the service'] },
  unavailable: { '1.1': [106, 'Service unavailable'], '2.0': [-32003, 'Service unavailable'] },
} as const satisfies Record<string, Record<JsonRpcVersion, readonly [number, string]>>;

export type FaultKind = keyof typeof SPELLINGS;

/** What a caller is told of a call that the service failed or refused. */
export interface Failure {
  /** As in HTTP. */
  readonly status: number;
  /** As `JSON.parse` would give it. */
  readonly details?: unknown;
  /** False if the handler was never reached. */
  readonly ran?: boolean;
}

export interface Fault {
  readonly kind: FaultKind;
  /** For people. For `failed`, it is the handler's own message. */
  readonly detail?: string;
  /** In JSF, the reply that broke the contract. Only 2.0 carries it. */
  readonly reply?: Json;
  /** Only 2.0 carries it. */
  readonly failure?: Failure;
}

/** A fault as a client hears it. */
export interface HeardFault extends Fault {
  /** The error object's own members. */
  readonly said: { readonly code: number | bigint; readonly message: string; readonly data?: Json };
  /** Neither our server nor the reference writes an error in this way. */
  readonly isForeign: boolean;
}

/** How the detail of every `unavailable` begins. A caller may send such a call again. */
export const NOT_RUN = 'the call was not run';

/** The kinds whose codes each server gives its own meaning. */
const PRIVATE: readonly FaultKind[] = ['needsSession', 'refused', 'unavailable'];

/** The members of our own `error.data`. */
const DATA_KEYS = ['detail', 'reply', 'status', 'details', 'mayHaveRun'];

/** The `error` member of a response. */
export function errorOf(version: JsonRpcVersion, fault: Fault): Json {
  const [code, message] = SPELLINGS[fault.kind][version];
  const detail = fault.detail?.toWellFormed();
  if (version === '1.1') {
    const pairs = { name: 'JSONRPCError', code, message, error: detail ?? null };
    return Object.entries(pairs).map(([key, value]) =>
      jsonObject([['$T', [jsonObject([['$A', key]]), value]]]),
    );
  }
  const isOwnMessage = fault.kind === 'failed' && detail !== undefined;
  const data: [string, Json][] = [];
  if (detail !== undefined && !isOwnMessage) data.push(['detail', detail]);
  if (fault.reply !== undefined) data.push(['reply', fault.reply]);
  if (fault.failure) {
    const { status, details, ran } = fault.failure;
    data.push(['status', status], ['mayHaveRun', ran !== false]);
    if (details !== undefined) data.push(['details', jsonOfValue(details)]);
  }
  return jsonObject([
    ['code', code],
    ['message', isOwnMessage ? detail : message],
    ...(data.length > 0 ? [['data', jsonObject(data)] as const] : []),
  ]);
}

/**
 * What an `error` member says. A code that no standard defines is believed only with our own words
 * for it. Otherwise it is a failure, after which the call may have run.
 */
export function faultOf(version: JsonRpcVersion, error: Json): HeardFault | undefined {
  const object = isJsonArray(error) ? jsonObject(error.flatMap(pairOf)) : error;
  if (!isJsonObject(object)) return undefined;
  const [code, message] = [memberOf(object, 'code'), memberOf(object, 'message')];
  if (!isInteger(code) || typeof message !== 'string') return undefined;
  const data = memberOf(object, 'data') ?? memberOf(object, 'error') ?? undefined;
  const said = { code, message, data };
  const kind = (Object.keys(SPELLINGS) as FaultKind[]).find(
    (each) => SPELLINGS[each][version][0] === code,
  );
  const failure = version === '2.0' ? failureIn(data) : undefined;
  if (kind === 'failed')
    return { kind, detail: message, failure, said, isForeign: data !== undefined && !failure };
  const given = version === '1.1' ? data : memberOf(data, 'detail');
  const detail = typeof given === 'string' ? given : undefined;
  const isOurs =
    kind !== undefined &&
    message === SPELLINGS[kind][version][1] &&
    (version === '1.1' ? isJsonArray(error) : isOurData(data)) &&
    (!PRIVATE.includes(kind) || detail?.startsWith(kind === 'unavailable' ? NOT_RUN : '') === true);
  if (isOurs)
    return {
      kind,
      detail: detail ?? message,
      reply: memberOf(data, 'reply'),
      failure,
      said,
      isForeign: false,
    };
  if (kind === undefined || PRIVATE.includes(kind))
    return { kind: 'failed', detail: `${message} (code ${code})`, said, isForeign: true };
  return { kind, detail: message, said, isForeign: true };
}

function isOurData(data: Json | undefined): boolean {
  return data === undefined || (hasOurKeys(data) && typeof memberOf(data, 'detail') === 'string');
}

function hasOurKeys(data: Json | undefined): boolean {
  return isJsonObject(data) && data.members.every(([key]) => DATA_KEYS.includes(key));
}

function failureIn(data: Json | undefined): Failure | undefined {
  const [status, ran, details] = ['status', 'mayHaveRun', 'details'].map((key) =>
    memberOf(data, key),
  );
  if (!hasOurKeys(data) || typeof status !== 'number' || typeof ran !== 'boolean') return undefined;
  return { status, ran, details: details === undefined ? undefined : valueOfJson(details) };
}

function pairOf(json: Json): [string, Json][] {
  const pair = memberOf(json, '$T');
  if (!isJsonArray(pair) || pair.length !== 2) return [];
  const key = memberOf(pair[0], '$A');
  return typeof key === 'string' ? [[key, pair[1]!]] : [];
}
