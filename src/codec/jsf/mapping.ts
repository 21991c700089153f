// JSF for a value inside a larger JSON document, such as the parameters of a JSON-RPC request.
import type { MessageLimits } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import type { CodecContext } from '../format.js';
import { TreeBuilder, walkJson, type Json } from './json-tree.js';
import { TermBuilder } from './term-builder.js';
import { writeTerm } from './term-writer.js';

export type JsfContext = Pick<CodecContext, 'limits' | 'records'>;

/** The term that a JSF value stands for. */
export function termOfJsf(json: Json, context: JsfContext): Term {
  const builder = new TermBuilder(context);
  walkJson(json, builder);
  return builder.take();
}

/** A term's JSF value. The limits on bytes and digits apply when the tree is written. */
export function jsfOfTerm(term: Term, context: JsfContext): Json {
  const unlimited: MessageLimits = { ...context.limits, maxDepth: Infinity, maxTerms: Infinity };
  const builder = new TreeBuilder(unlimited);
  writeTerm(term, builder, context);
  return builder.take();
}
