// What may be shown of a message, under a contract that has `@secret` types.
import {
  atom,
  binary,
  isAtom,
  isBinary,
  isList,
  isProplist,
  isTuple,
  itemsOf,
  spell,
  tupleOf,
  tuple,
  type Term,
} from '../term/term.js';
import type { CompiledContract } from './compiled-contract.js';
import { replyTypes } from './rules.js';
import type { CompiledType, Matcher } from './types/compiled-type.js';
import { shapeMatcher } from './types/matcher.js';
import { inOneCheck } from './types/one-check.js';
import { holdsSecret } from './types/secrecy.js';
import { isCompound, type Shape } from './types/shape.js';

const SECRET = atom('<secret>');
const UNSHOWN = atom('…');
/** Each level matches its parts again, and no line of a log reaches deeper. */
const DEEPEST_SHOWN = 32;
const WIDEST_OUTLINE = 50;

/**
 * A message as it may be shown: with `'<secret>'` for each secret part or, if it fits too badly to
 * tell which those are, with only its shape. It is the term itself if the contract has no secrets.
 *
 * @param request for a reply, what it answers. Without that, any reply or event may be meant.
 */
export function withoutSecrets(
  contract: CompiledContract | undefined,
  sender: 'client' | 'server',
  term: Term,
  request?: Term,
): Term {
  if (!contract?.scope.hasSecrets) return term;
  return inOneCheck(() => shown(contract, sender, term, request));
}

function shown(
  contract: CompiledContract,
  sender: 'client' | 'server',
  term: Term,
  request?: Term,
): Term {
  const shapes = typesSent(contract, sender, request).flatMap((type) => type.shapes);
  // The answer to a meta command is none of the contract's business.
  if (request !== undefined && shapes.length === 0) return term;
  const tag = isTuple(term) ? term.items[0] : undefined;
  const meant = shapes.filter(
    (shape) => isAtom(tag) && 'items' in shape && hasTag(shape.items[0], tag),
  );
  if (meant.some(holdsSecret) && !meant.some((shape) => matches(shape, term)))
    return outline(term, 0);
  if (shapes.some((shape) => matches(shape, term))) return masked(shapes, term, 0);
  const isFailure = sender === 'server' && typeof itemsOf(term, 'error', 2)?.[1] === 'string';
  return meant.length > 0 || isFailure || isAtom(term) ? term : outline(term, 0);
}

function typesSent(
  contract: CompiledContract,
  sender: 'client' | 'server',
  request?: Term,
): CompiledType[] {
  const { rules, clientEvents, serverEvent } = contract;
  if (sender === 'client')
    return [
      ...rules.map((rule) => rule.requestType),
      ...Object.values(clientEvents).map(({ type }) => type),
    ];
  if (request === undefined) return [...replyTypes(rules), serverEvent];
  return replyTypes(rules.filter((rule) => rule.requestType.matches(request)));
}

function hasTag(head: CompiledType | undefined, tag: Term): boolean {
  return (
    head !== undefined && head.shapes.every(({ kind }) => kind === 'constant') && head.matches(tag)
  );
}

const matchers = new WeakMap<Shape, Matcher>();

function matches(shape: Shape, term: Term): boolean {
  if (!matchers.has(shape)) matchers.set(shape, shapeMatcher(shape));
  return matchers.get(shape)!(term);
}

/** A part is secret if it is so in any alternative that the term matches. */
function masked(shapes: readonly Shape[], term: Term, depth: number): Term {
  const holders = [...new Set(shapes)].filter(
    (shape) => holdsSecret(shape) && matches(shape, term),
  );
  if (holders.length === 0) return term;
  if (depth > DEEPEST_SHOWN || holders.some(({ secret }) => secret)) return SECRET;
  const compounds = holders.filter((shape) => isCompound(shape));
  const inside = (items: readonly Term[], parents: typeof compounds): Term[] =>
    items.map((item, i) =>
      masked(
        parents.flatMap((each) => ('items' in each ? each.items[i]! : each.item).shapes),
        item,
        depth + 1,
      ),
    );
  if (isList(term)) return inside(term, compounds);
  const proplists = compounds.filter(({ kind }) => kind === 'proplist');
  if (proplists.length === 0) return tupleOf(inside(spell(term)!, compounds));
  const [marker, pairs] = spell(term) as [Term, Term[]];
  return proplists.length < compounds.length ? SECRET : tupleOf([marker, inside(pairs, proplists)]);
}

/** The tuples, their tags and the lists of a term, and nothing that is in them. */
function outline(term: Term, depth: number): Term {
  if (typeof term === 'string') return '…';
  if (isBinary(term)) return binary('…');
  if (isAtom(term, 'undefined')) return term;
  const items = isList(term) ? term : isTuple(term) || isProplist(term) ? spell(term) : undefined;
  // A list of integers may be a string, whose length is not to be shown either.
  if (!items || depth > DEEPEST_SHOWN || (isList(term) && typeof term[0] === 'number'))
    return UNSHOWN;
  const parts = items
    .slice(0, WIDEST_OUTLINE)
    .map((item, i) => (i === 0 && isAtom(item) && !isList(term) ? item : outline(item, depth + 1)));
  return isList(term) ? parts : tuple(...parts);
}
