import type { StateTable } from '../../contract/rules.js';
import type { TypeExpr } from '../../contract/syntax/tree.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { exampleOf } from '../../contract/types/example.js';
import { eventMessage } from '../../protocol/messages.js';
import type { Term } from '../../term/term.js';
import { shown } from '../../term/typed-term.js';

/** A longer example is no help on a command line. */
const LONGEST = 500;

/** An example of each message that the client may send in these states, as it would be typed. */
export function legalMessages(tables: readonly StateTable[]): string[] {
  const messages = tables.flatMap(({ acceptable, clientEvents }) => [
    ...acceptable.flatMap(({ requestType }) => examplesOf(requestType)),
    ...clientEvents
      .flatMap(({ type }) => examplesOf(type))
      .map((each) => eventMessage('client', each)),
  ]);
  return [...new Set(messages.map(shown))].filter(({ length }) => length <= LONGEST);
}

/** The candidates that begin as the text does. Spaces, and an opening brace or quote, need not be typed. */
export function completing(text: string, candidates: readonly string[]): string[] {
  const exact = candidates.filter((each) => each.startsWith(text));
  if (exact.length > 0) return exact;
  const bare = (each: string): string => each.replace(/^[\s{']+|\s/g, '');
  return bare(text) === '' && text.trim() !== ''
    ? []
    : candidates.filter((each) => bare(each).startsWith(bare(text)));
}

/** One example for each alternative of a type. */
function examplesOf({ scope, expr }: CompiledType): Term[] {
  const examples: Term[] = [];
  const reached = new Set<TypeExpr>([expr]);
  for (const each of reached) {
    const definition = each.kind === 'reference' ? scope.definitionOf(each.name) : each;
    if (definition?.kind === 'union') for (const part of definition.alternatives) reached.add(part);
    else if (definition?.kind === 'reference') reached.add(definition);
    else {
      const example = exampleOf(scope.unionOf([each]));
      if (example !== undefined) examples.push(example);
    }
  }
  return examples;
}
