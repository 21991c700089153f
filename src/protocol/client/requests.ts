import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { withDefinition } from '../../contract/types/explain.js';
import { explainValue } from '../../contract/types/misfit.js';
import { ShapeIndex } from '../../contract/types/shape-index.js';
import { termsEqual } from '../../term/equal.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { compare, UbfBreachError } from '../breach.js';
import { ListReply } from '../list-reply.js';

/** The messages of one kind that a client may send in some state, and how its values become them. */
export class Repertoire {
  private readonly index: ShapeIndex<CompiledType>;

  constructor(
    private readonly contract: CompiledContract,
    private readonly what: 'request' | 'event',
    private readonly types: ReadonlyMap<string, CompiledType>,
    /** For each state, the types that it accepts. */
    private readonly byState: readonly ReadonlySet<CompiledType>[] = [],
  ) {
    const narrowestFirst = [...types.values()].sort((a, b) => breadth(a) - breadth(b));
    this.index = new ShapeIndex(narrowestFirst, (type) => type.shapes);
  }

  /** The term for a value of the named type or, without a name, of whichever type it fits. */
  toTerm(name: string | undefined, value: unknown, state: string | undefined): Term {
    const named = name === undefined ? undefined : this.named(name);
    const term = named ? named.toTerm(value, 0) : this.guess(value);
    if (term !== undefined) return term;
    const types = named ? [named] : [...this.types.values()];
    const { term: got, ...mismatch } = explainValue(
      named ?? this.contract.scope.unionOf(types.map(({ expr }) => expr)),
      value,
    );
    const explained = named || mismatch.path.length > 0 ? { mismatch } : {};
    const expected = named ? { expected: [withDefinition(named)] } : compare(got, types);
    throw new UbfBreachError(
      {
        blame: 'client',
        service: this.contract.name,
        state,
        got,
        ...expected,
        ...explained,
      },
      { contract: this.contract },
    );
  }

  private named(name: string): CompiledType {
    const type = this.types.get(name);
    if (type) return type;
    const shown = String(name);
    throw new UbfError(
      'invalid_value',
      `${printable(this.contract.name)}: the contract has no ${this.what} ${printable(shown)}(); the pattern is the name of a type.${didYouMean(shown, this.types.keys())}`,
    );
  }

  private guess(value: unknown): Term | undefined {
    let found: { type: CompiledType; term: Term } | undefined;
    for (const type of this.index.forValue(value)) {
      if (found && !this.areRivals(found.type, type)) continue;
      const term = type.toTerm(value, 0);
      if (term === undefined) continue;
      found ??= { type, term };
      if (termsEqual(term, found.term)) continue;
      throw new UbfError(
        'invalid_value',
        `${printable(this.contract.name)}: this value could be ${printable(`${String(found.type)} or ${String(type)}`)}; name the one you mean, with send()`,
      );
    }
    return found?.term;
  }

  /** A broader type gives way only if it is a catch-all, or if no state accepts both. */
  private areRivals(narrower: CompiledType, other: CompiledType): boolean {
    if (breadth(other) === breadth(narrower)) return true;
    if (breadth(other) === CATCH_ALL) return false;
    for (const types of this.byState) if (types.has(narrower) && types.has(other)) return true;
    return false;
  }
}

const CATCH_ALL = 2;

/** How much a type takes: only named atoms and tuples, whole kinds of term, or anything. */
function breadth({ shapes }: CompiledType): number {
  if (shapes.some(({ kind }) => kind === 'any')) return CATCH_ALL;
  return shapes.every(({ kind }) => kind === 'constant' || kind === 'tuple' || kind === 'record')
    ? 0
    : 1;
}

const repertoires = new WeakMap<CompiledContract, Record<'request' | 'event', Repertoire>>();

/** The term to send for a caller's value. Without a contract, the value must be a term. */
export function termToSend(
  contract: CompiledContract | undefined,
  what: 'request' | 'event',
  name: string | undefined,
  value: unknown,
  state: string | undefined,
): Term {
  if (!contract) {
    const term = asTerm(value);
    if (term !== undefined) return term;
    throw new UbfError(
      'invalid_value',
      `a client without a contract sends terms, and this ${what} is not one; see atom() and tuple()`,
    );
  }
  let known = repertoires.get(contract);
  if (!known) {
    const requests = new Map(contract.rules.map((rule) => [rule.request, rule.requestType]));
    const events = new Map(
      Object.values(contract.clientEvents).map(({ event, type }) => [event, type]),
    );
    const byState = [...contract.tables.values()].map(
      ({ acceptable }) => new Set(acceptable.map(({ request }) => requests.get(request)!)),
    );
    known = {
      request: new Repertoire(contract, 'request', requests, byState),
      event: new Repertoire(contract, 'event', events),
    };
    repertoires.set(contract, known);
  }
  return known[what].toTerm(name, value, state);
}

/** Throws unless some reply to this request is a list. */
export function assertStreams(contract: CompiledContract, request: Term): void {
  const rules = contract.rules.filter(({ requestType }) => requestType.matches(request));
  if (new ListReply(rules, '').itemType) return;
  const message = `${printable(contract.name)}: no reply to ${printable(rules[0]!.request)}() is a list, so use call() and not stream()`;
  throw new UbfError('invalid_value', message);
}
