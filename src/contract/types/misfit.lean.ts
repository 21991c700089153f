import { atom } from '../../term/term.js';
import { explainTerm } from './explain.lean.js';
import type { Misfit } from './misfit.js';

export function explainValue(): Misfit {
  return { term: atom('...'), ...explainTerm() };
}
