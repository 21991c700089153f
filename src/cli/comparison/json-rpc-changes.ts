// What a new contract changes for callers of JSON-RPC, though its terms stay the same. It asks the
// transport's own reader and writer, which the contract layer may not know of.
import { isJsonArray, writeJson, type Json } from '../../codec/jsf/json-tree.js';
import { choiceOf } from '../../codec/json-rpc/choice.js';
import type { Invocation } from '../../codec/json-rpc/envelope.js';
import {
  mayOverlap,
  TermSearch,
  Undecided,
  type Finding,
} from '../../contract/compatibility/index.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { printAtom } from '../../contract/syntax/print.js';
import { termsEqual } from '../../term/equal.js';
import { formatTerm } from '../../term/format.js';
import { childrenOf, isAtom, isTuple, type Term } from '../../term/term.js';
import { methodsOf } from '../../transport/http/methods.js';
import { RequestReader } from '../../transport/http/request-reader.js';
import { invocationOf } from '../../transport/http/request-writer.js';
import { JsonProbes, PlainCodec, unlessRefused } from './json-probes.js';

type Change = Omit<Finding, 'alsoIn'>;

/** JSON-RPC has no sessions and no events, so only the calls of `+ANYSTATE` count. */
export function jsonRpcChanges(
  before: CompiledContract,
  after: CompiledContract,
  budget?: number,
): Finding[] {
  const comparison = new JsonRpcComparison(before, after, new TermSearch(budget));
  return Object.values(before.anystate)
    .flatMap((rule) => comparison.changesTo(rule))
    .map((change) => ({ ...change, alsoIn: [] }));
}

class JsonRpcComparison {
  private readonly before: PlainCodec;
  private readonly after: PlainCodec;
  private readonly probes: JsonProbes;

  constructor(
    before: CompiledContract,
    after: CompiledContract,
    private readonly search: TermSearch,
  ) {
    [this.before, this.after] = [new PlainCodec(before), new PlainCodec(after)];
    this.probes = new JsonProbes(this.before, this.after);
  }

  /** The first change of each kind to the calls of one rule. */
  changesTo(was: CompiledRule): Change[] {
    const changes = new Map<string, Change>();
    const stateful = this.before.contract.rules.flatMap(({ state, requestType }) =>
      state === undefined ? [] : requestType,
    );
    try {
      for (const is of this.after.contract.rules) {
        if (!mayOverlap(was.requestType, is.requestType)) continue;
        const request = this.search.find([was.requestType, is.requestType], stateful);
        const found = [
          this.misreadRequest(was, is),
          request === undefined ? undefined : this.otherAnswer(was, is, request),
        ];
        for (const change of found)
          if (change && !changes.has(change.summary)) changes.set(change.summary, change);
      }
    } catch (error) {
      if (!(error instanceof Undecided)) throw error;
      const summary = `cannot decide whether ${was.requestType.toString()} keeps its plain JSON`;
      changes.set(summary, { kind: 'undecided', summary, reason: error.message });
    }
    return [...changes.values()];
  }

  private misreadRequest(was: CompiledRule, is: CompiledRule): Change | undefined {
    const { before, after } = this;
    for (const json of this.probes.of([was.requestType.shapes, is.requestType.shapes])) {
      for (const call of this.callsFor(was, is, json)) {
        const request = requestIn(before, call);
        if (request === undefined || !was.requestType.matches(request)) continue;
        if (!this.travels(request)) continue;
        const now = requestIn(after, call);
        if (now !== undefined && termsEqual(now, request)) continue;
        const fate = now === undefined ? 'refused' : `read as ${formatTerm(now)}`;
        return {
          kind: 'plain_json',
          summary: `JSON-RPC reads ${was.requestType.toString()} in another way`,
          request,
          reason: `the params ${this.text(call.params)} meant this, and are now ${fate}`,
        };
      }
    }
    return undefined;
  }

  /** The probe itself, which a caller may have written, and what our old client sends for it. */
  private *callsFor(was: CompiledRule, is: CompiledRule, json: Json): Generator<Invocation> {
    const { before, after } = this;
    if (isJsonArray(json) && typeof json[0] === 'string')
      yield { method: json[0], params: json.slice(1) };
    for (const term of [
      before.read(was.requestType.shapes, json),
      after.read(is.requestType.shapes, json),
    ]) {
      if (term === undefined || !was.requestType.matches(term)) continue;
      const call = unlessRefused(() =>
        invocationOf(term, '2.0', methodsOf(before.contract), before.context, false),
      );
      if (call) yield call;
    }
  }

  private otherAnswer(was: CompiledRule, is: CompiledRule, request: Term): Change | undefined {
    const name = was.requestType.toString();
    if (is.state !== undefined) {
      return {
        kind: 'needs_session',
        summary: `JSON-RPC no longer serves every ${name}`,
        request,
        reason: `a rule of the state ${printAtom(is.state)} matches it, so it needs a session`,
      };
    }
    const { before, after } = this;
    const old = methodsOf(before.contract).replyShapes(request);
    const current = methodsOf(after.contract).replyShapes(request);
    for (const json of this.probes.of([old, current])) {
      for (const reply of [before.read(old, json), after.read(current, json)]) {
        if (reply === undefined || !is.replyType.matches(reply)) continue;
        if (!choiceOf(old).matches(reply) || this.holdsChangedRecord(reply)) continue;
        const [then, now] = [before.write(old, reply), after.write(current, reply)];
        if (then === undefined || now === undefined || this.text(then) === this.text(now)) continue;
        return {
          kind: 'plain_json',
          summary: `JSON-RPC writes a reply to ${name} in another way`,
          request,
          reply,
          reason: `the result was ${this.text(then)} and is now ${this.text(now)}`,
        };
      }
    }
    return undefined;
  }

  /** Whether both servers would run it. If one would not, that is another finding or none. */
  private travels(request: Term): boolean {
    const isServed = ({ contract }: PlainCodec): boolean => {
      const rules = methodsOf(contract).rulesFor(request);
      return rules.length > 0 && rules.every(({ state }) => state === undefined);
    };
    return isServed(this.before) && isServed(this.after) && !this.holdsChangedRecord(request);
  }

  /** A record with other fields has a finding of its own. */
  private holdsChangedRecord(term: Term): boolean {
    const head = isTuple(term) ? term.items[0] : undefined;
    if (isAtom(head)) {
      const [was, is] = [this.before, this.after].map(({ contract }) => {
        const fields = contract.records.get(head.name);
        return fields?.length === childrenOf(term).length - 1 ? JSON.stringify(fields) : undefined;
      });
      if (was !== is) return true;
    }
    return childrenOf(term).some((child) => this.holdsChangedRecord(child));
  }

  private text(json: Json): string {
    return writeJson(json, this.before.context.limits).toString();
  }
}

function requestIn({ contract, context }: PlainCodec, call: Invocation): Term | undefined {
  const read = unlessRefused(() =>
    new RequestReader('2.0', methodsOf(contract), context).read(call),
  );
  return read?.problem === undefined ? read?.term : undefined;
}
