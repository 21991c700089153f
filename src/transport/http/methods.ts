// A contract's requests as JSON-RPC methods: `{M, Params...}`, or the atom `M` with no parameters.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { replyTypes, type CompiledRule } from '../../contract/rules.js';
import { ShapeIndex } from '../../contract/types/shape-index.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import type { RecordShape, Shape } from '../../contract/types/shape.js';
import { META } from '../../protocol/meta-contract.js';
import { atom, tuple, type Atom, type Term } from '../../term/term.js';
import { nameFromWire } from '../../term/text.js';

/** One way to call a method. */
export interface Signature {
  readonly rule: CompiledRule;
  /** The parameters' types. `'atom'` takes none and is no tuple; `'any'` takes any, in JSF. */
  readonly params: readonly CompiledType[] | 'atom' | 'any';
  /** The record that the request is, if it is one. */
  readonly record?: RecordShape;
}

const tables = new WeakMap<CompiledContract, Methods>();

export function methodsOf(contract: CompiledContract): Methods {
  let methods = tables.get(contract);
  if (!methods) tables.set(contract, (methods = new Methods(contract)));
  return methods;
}

export class Methods {
  /** Anystate's first, since only those can be served. */
  private readonly rules: readonly CompiledRule[];
  private readonly index: ShapeIndex<CompiledRule>;
  /** Only for the names in the contract, since a peer can make up any number of others. */
  private readonly known = new Map<string, readonly Signature[]>();

  constructor(readonly contract: CompiledContract) {
    this.rules = contract.rules.toSorted((a, b) => Number(!!a.state) - Number(!!b.state));
    this.index = new ShapeIndex(this.rules, (rule) => rule.requestType.shapes);
    for (const name of this.wireNames) this.known.set(name, this.search(atom(name)));
  }

  /** The names of the methods that need no session. */
  get names(): string[] {
    return this.wireNames.map(nameFromWire);
  }

  /** The contract's signatures for a method, in its order, or failing those the meta command's. */
  signatures(method: Atom): readonly Signature[] {
    return this.known.get(method.name) ?? this.search(method);
  }

  private get wireNames(): string[] {
    return Object.values(this.contract.anystate)
      .flatMap(({ requestType }) => requestType.shapes)
      .flatMap((shape) => ('items' in shape ? (shape.items[0]?.shapes ?? []) : [shape]))
      .flatMap((shape) => (shape.kind === 'constant' ? shape.name : []));
  }

  private search(method: Atom): readonly Signature[] {
    const rules = new Set([...this.index.forTerm(method), ...this.index.forTerm(tuple(method))]);
    const own = [...rules].flatMap((rule) =>
      rule.requestType.shapes.flatMap((shape) => signatureOf(rule, shape, method) ?? []),
    );
    return own.length > 0 || this.contract === META ? own : methodsOf(META).signatures(method);
  }

  /** The rules that a request matches, in any state. */
  rulesFor(request: Term): CompiledRule[] {
    return this.index.forTerm(request).filter(({ requestType }) => requestType.matches(request));
  }

  /** What the reply may be. Both ends must work this out alike. */
  replyShapes(request: Term): readonly Shape[] {
    const own = this.rulesFor(request);
    const rules = own.length > 0 ? own : META.firstState.match(request);
    if (rules.length === 1 && rules[0]!.contract.errors.length === 0)
      return rules[0]!.replyType.shapes;
    return [...new Set(replyTypes(rules).flatMap(({ shapes }) => shapes))];
  }
}

function signatureOf(rule: CompiledRule, shape: Shape, method: Atom): Signature | undefined {
  if (shape.kind === 'any' || shape.kind === 'anyTuple') return { rule, params: 'any' };
  if (!('items' in shape))
    return shapeMatcher(shape)(method) ? { rule, params: 'atom' } : undefined;
  if (!shape.items[0]?.matches(method)) return undefined;
  return {
    rule,
    params: shape.items.slice(1),
    record: shape.kind === 'record' ? shape : undefined,
  };
}
