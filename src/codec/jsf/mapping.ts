// JSF for a value inside a larger JSON document, such as the parameters of a JSON-RPC request.
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import type { CodecContext } from '../format.js';
import type { Steps } from '../steps.js';
import { TreeBuilder, walkJson, walkJsonInSteps, type Json } from './json-tree.js';
import { TermBuilder } from './term-builder.js';
import { writeTerm } from './term-writer.js';

export type JsfContext = Pick<CodecContext, 'limits' | 'records'>;

/** The term that a JSF value stands for. */
export function termOfJsf(json: Json, context: JsfContext): Term {
  const builder = new TermBuilder(context);
  walkJson(json, builder);
  return builder.take();
}

export function* termOfJsfInSteps(json: Json, context: JsfContext): Steps<Term> {
  const builder = new TermBuilder(context);
  yield* walkJsonInSteps(json, builder);
  return builder.take();
}

const UNLIMITED = { ...DEFAULT_MESSAGE_LIMITS, maxDepth: Infinity, maxTerms: Infinity };

/** A builder for {@link jsfOfTerm}. Making one costs more than a scalar's JSF does. */
export function jsfBuilder(): TreeBuilder {
  return new TreeBuilder(UNLIMITED);
}

/** A term's JSF value. The limits on bytes and digits apply when the tree is written. */
export function jsfOfTerm(term: Term, context: JsfContext, builder = jsfBuilder()): Json {
  writeTerm(term, builder, context);
  return builder.take();
}
