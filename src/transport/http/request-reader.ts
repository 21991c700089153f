import { isJsonArray, jsonObject, type JsonObject } from '../../codec/jsf/json-tree.js';
import { termOfJsfInSteps, type JsfContext } from '../../codec/jsf/mapping.js';
import type { Invocation } from '../../codec/json-rpc/envelope.js';
import type { JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { Misfit } from '../../codec/json-rpc/plain-misfit.js';
import { PlainReader } from '../../codec/json-rpc/plain-reader.js';
import { atOnce, type Steps } from '../../codec/steps.js';
import { formatPath, withDefinition } from '../../contract/types/explain.js';
import { META } from '../../protocol/meta-contract.js';
import { UbfCodecError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tupleOf, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { Methods, Signature } from './methods.js';

export interface ReadRequest {
  /** If there is a problem, this is only what the caller most likely meant. */
  readonly term: Term;
  /** Empty for a method that the service does not have. */
  readonly signatures: readonly Signature[];
  readonly problem?: string;
}

/** Makes requests of the methods and parameters in one HTTP request. */
export class RequestReader {
  private readonly plain: PlainReader;

  constructor(
    private readonly version: JsonRpcVersion,
    private readonly methods: Methods,
    private readonly context: JsfContext,
    /** The second item of every request that is a tuple, which the caller leaves out. */
    private readonly authInfo?: Term,
  ) {
    this.plain = new PlainReader(context);
  }

  /** Throws if the parameters pass a limit or, in version 1.1, are not JSF. */
  read(call: Invocation): ReadRequest {
    return atOnce(this.readInSteps(call));
  }

  *readInSteps({ method, params }: Invocation): Steps<ReadRequest> {
    const name = atom(wireName(method));
    const signatures = this.methods.signatures(name);
    const isMeta = signatures[0]?.rule.contract === META;
    const given = this.authInfo === undefined || isMeta ? [name] : [name, this.authInfo];
    if (this.version === '1.1')
      return { term: yield* this.untyped(given, params, signatures), signatures };

    let closest: (ReadRequest & { readonly depth: number }) | undefined;
    for (const signature of signatures) {
      const misfit = new Misfit(this.plain);
      const term = yield* this.typed(signature, given, params, misfit);
      if (!misfit.mismatch) return { term, signatures };
      const { path, problem } = misfit.mismatch;
      if (!closest || path.length > closest.depth) {
        const placed = `params${formatPath(path)}: ${problem}`;
        closest = { term, signatures, problem: placed, depth: path.length };
      }
    }
    return closest ?? { term: name, signatures };
  }

  private *untyped(
    given: readonly Term[],
    params: Invocation['params'],
    signatures: readonly Signature[],
  ): Steps<Term> {
    if (isJsonArray(params) && params.length === 0) {
      // `{M, AuthInfo}` has no parameters on the wire either, so the contract must tell.
      const isAtom = signatures.some((each) => each.params === 'atom' || each.params === 'any');
      return given.length === 1 || isAtom || signatures.length === 0 ? given[0]! : tupleOf(given);
    }
    const term = yield* termOfJsfInSteps(params, this.context);
    return tupleOf(given.concat(isJsonArray(params) ? (term as readonly Term[]) : [term]));
  }

  private *typed(
    signature: Signature,
    given: readonly Term[],
    params: Invocation['params'],
    misfit: Misfit,
  ): Steps<Term> {
    const { requestType } = signature.rule;
    const unfit = (problem: string): Term => {
      const definition = printable(withDefinition(requestType));
      misfit.mismatch = { path: [], problem: `${problem}, for ${definition}` };
      return tupleOf([...given, atom('...')]);
    };
    const count = isJsonArray(params) ? params.length : params.members.length;
    if (signature.params === 'atom') return count === 0 ? given[0]! : unfit('none are wanted');
    if (signature.params === 'any') {
      try {
        const term = yield* this.untyped(given, params, [signature]);
        return requestType.matches(term) ? term : unfit('they do not fit');
      } catch (error) {
        if (error instanceof UbfCodecError) return unfit(error.message);
        throw error;
      }
    }
    if (signature.params.length < given.length - 1) return unfit('there is no room for auth info');
    const types = signature.params.slice(given.length - 1);
    let terms: Term[];
    if (isJsonArray(params) && count === types.length)
      terms = yield* misfit.items((i) => types[i]!, params, []);
    else if (signature.record && (count === 0 || !isJsonArray(params))) {
      const keys = signature.record.keys.slice(given.length - 1);
      const fields = count === 0 ? jsonObject([]) : (params as JsonObject);
      terms = yield* misfit.fields({ ...signature.record, keys }, types, fields, []);
    } else if (isJsonArray(params)) return unfit(`${types.length} wanted and ${count} given`);
    else if (types.length === 1) terms = [yield* misfit.guess(types[0]!, params, [])];
    else if (types.length === 0 && count === 0) terms = [];
    else return unfit('they have no names, so give an array');
    return tupleOf([...given, ...terms]);
  }
}
