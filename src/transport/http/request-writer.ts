import { isJsonObject, memberOf, type Json } from '../../codec/jsf/json-tree.js';
import { jsfOfTerm, type JsfContext } from '../../codec/jsf/mapping.js';
import { choiceOf } from '../../codec/json-rpc/choice.js';
import type { Invocation } from '../../codec/json-rpc/envelope.js';
import type { JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { PlainWriter } from '../../codec/json-rpc/plain-writer.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { META } from '../../protocol/meta-contract.js';
import { termsEqual } from '../../term/equal.js';
import { UbfCodecError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { isAtom, isTuple, type Term } from '../../term/term.js';
import type { Methods } from './methods.js';
import { RequestReader } from './request-reader.js';

/** The method and parameters that a server reads as this request. Throws if there are none. */
export function invocationOf(
  request: Term,
  version: JsonRpcVersion,
  methods: Methods,
  context: JsfContext,
  dropsAuthInfo: boolean,
): Invocation {
  const unencodable = (problem: string): UbfCodecError => {
    const shown = formatTerm(withoutSecrets(methods.contract, 'client', request), 60);
    return new UbfCodecError('unencodable', `JSON-RPC ${version} ${problem}: ${shown}`);
  };
  const [name, ...all] = isTuple(request) ? request.items : [request];
  if (!isAtom(name)) throw unencodable('needs an atom, or a tuple that starts with one');
  const marked = jsfOfTerm(name, context);
  const method = isJsonObject(marked) ? (memberOf(marked, '$A') as string) : name.name;
  const signatures = methods.signatures(name);
  const authInfo = dropsAuthInfo && signatures[0]?.rule.contract !== META ? all[0] : undefined;
  const skipped = authInfo === undefined ? 0 : 1;
  const terms = all.slice(skipped);
  const readsBack = (params: readonly Json[]): boolean => {
    const read = new RequestReader(version, methods, context, authInfo).read({ method, params });
    return read.problem === undefined && termsEqual(read.term, request);
  };

  const types = signatures
    .map(({ params }) => params)
    .filter((params) => typeof params !== 'string')
    .find((each) => each.length === all.length && each.every((type, i) => type.matches(all[i]!)))
    ?.slice(skipped);
  if (version === '1.1' || !types) {
    const params = jsfOfTerm(terms, context) as readonly Json[];
    // A client with no contract cannot tell how `{M, AuthInfo}` will be read; the server's will.
    const isSure =
      version === '1.1' && (terms.length > 0 || (skipped > 0 && signatures.length === 0));
    if (isSure || readsBack(params)) return { method, params };
  } else {
    const writer = new PlainWriter(context);
    const plain = types.map(({ shapes }, i) => writer.write(shapes, terms[i]!));
    if (signatures.length === 1 || readsBack(plain)) return { method, params: plain };
    // Another signature of the method would take the plain form for its own.
    const explicit = types.map(({ shapes }, i) =>
      choiceOf(shapes).isUntyped ? plain[i]! : writer.explicit(terms[i]!),
    );
    if (readsBack(explicit)) return { method, params: explicit };
  }
  throw unencodable('has no form that is read as this request');
}
