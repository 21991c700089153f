import { STATUS_CODES } from 'node:http';
import { NO_RECORDS } from '../../codec/codec.js';
import { readJson, writeJson } from '../../codec/jsf/json-tree.js';
import { termOfJsf } from '../../codec/jsf/mapping.js';
import { outcomeOf, requestJson, type Outcome } from '../../codec/json-rpc/envelope.js';
import type { HeardFault, JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { PlainReader } from '../../codec/json-rpc/plain-reader.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { inOneCheck } from '../../contract/types/one-check.js';
import { UbfRefusedError } from '../../protocol/client/meta-commands.js';
import type { Link, LinkOwner, PairedCall, Peer } from '../../protocol/link.js';
import { budgetOf } from '../../protocol/memory-budget.js';
import { INTERNAL_ERROR, breachReply, ERROR } from '../../protocol/messages.js';
import { META, metaCommandOf } from '../../protocol/meta-contract.js';
import type { Metadata } from '../../protocol/metadata.js';
import { nextTurn } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';
import { tuple, type Term } from '../../term/term.js';
import { Allowance } from '../allowance.js';
import { breachOf, failureOf, quote } from './fault-error.js';
import { headersOf } from './headers.js';
import { JSON_RPC_MANNER } from './manner.js';
import { methodsOf } from './methods.js';
import { Poster, type Posted, type PostSettings } from './poster.js';
import { invocationOf } from './request-writer.js';

export interface LinkSettings extends PostSettings {
  readonly version: JsonRpcVersion;
  readonly authInfo: boolean;
}

/** A client's link on which each call is an HTTP request of its own. */
export class JsonRpcLink implements Link {
  readonly peer: Peer = { transport: 'http', format: JSON_RPC_MANNER.format };
  records = NO_RECORDS;
  readonly exhausted = false;
  readonly congested = false;
  private readonly poster: Poster;
  private owner: LinkOwner | undefined;
  private lastId = 0;

  constructor(private readonly settings: LinkSettings) {
    this.poster = new Poster(settings);
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
  }

  receive(): undefined {
    return undefined;
  }

  /** Only events come this way. */
  send(): void {
    throw new UbfError('unencodable', 'an event needs a session, and JSON-RPC over HTTP has none');
  }

  sendShared(): void {
    this.send();
  }

  call(request: Term, contract: CompiledContract | undefined, metadata?: Metadata): PairedCall {
    const { version, limits, authInfo, label } = this.settings;
    if (version === '2.0' && !contract && !metaCommandOf(request)) {
      throw new UbfError(
        'invalid_setup',
        "JSON-RPC 2.0 takes the meaning of its values from the contract: give the client one, or contract: 'remote', or use version '1.1'",
      );
    }
    const methods = methodsOf(contract ?? META);
    const context = { limits, records: this.records };
    const id = ++this.lastId;
    const invocation = invocationOf(request, version, methods, context, authInfo);
    const body = writeJson(requestJson(version, id, invocation), limits);
    const headers = metadata && headersOf(metadata);
    let isOver = false;
    const allowance = new Allowance(budgetOf(limits));
    const read = (posted: Posted): Term => {
      const outcome = this.outcome(id, posted, contract);
      if (!outcome) return breachReply('server', tuple(ERROR, INTERNAL_ERROR), []);
      if ('fault' in outcome) {
        call.fault = failureOf(outcome.fault);
        return breachOf(outcome.fault, { request, contract, label, context });
      }
      const typed =
        version === '2.0'
          ? inOneCheck(() =>
              new PlainReader(context).read(methods.replyShapes(request), outcome.result),
            )
          : undefined;
      // What does not fit is read as JSF, for the client to report as a breach.
      return typed ?? termOfJsf(outcome.result, context);
    };
    const posting = this.poster.post(body, headers, allowance);
    const reply = posting.posted
      .then((posted) => {
        isOver = true;
        return allowance.pay(() => read(posted));
      })
      .finally(() => allowance.release());
    const call: PairedCall = { reply, cancel: () => (isOver ? undefined : posting.cancel()) };
    return call;
  }

  close(): void {
    this.abort();
  }

  abort(reason?: Error): void {
    const { owner } = this;
    this.owner = undefined;
    this.poster.close();
    nextTurn(() => owner?.closed(reason));
  }

  /** Gives nothing for a crash of which only the status tells. */
  private outcome(
    id: number,
    { status, body }: Posted,
    contract: CompiledContract | undefined,
  ): Outcome<HeardFault> | undefined {
    const { version, limits, label } = this.settings;
    if (status === 200) return outcomeOf(version, id, readJson(body, limits));
    const answered = `${label} answered HTTP ${status} ${STATUS_CODES[status] ?? ''}`.trimEnd();
    // A request that is turned away unread is answered in 2.0, whatever it was.
    const outcome = tryOutcome(version) ?? tryOutcome('2.0');
    const fault = outcome && 'fault' in outcome ? outcome.fault : undefined;
    const { text, cause } = fault ? quote(fault, contract) : {};
    const message = text ? `${answered}: ${text}` : answered;
    if (status === 408 || status === 413)
      throw new UbfError('limit_exceeded', message, cause && { cause });
    if (fault) return { fault };
    if (status === 500) return undefined;
    if (status === 401 || status === 403 || status === 429)
      throw new UbfRefusedError('take the call', answered, { status });
    if (status === 503) throw new UbfError('connection_failed', message);
    throw new UbfError(status > 501 ? 'connection_lost' : 'protocol_violation', message);

    function tryOutcome(as: JsonRpcVersion): Outcome<HeardFault> | undefined {
      try {
        return outcomeOf(as, id, readJson(body, limits));
      } catch {
        return undefined;
      }
    }
  }
}
