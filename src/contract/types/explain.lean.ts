// A term is refused just the same. Only the search for the part at fault is left out.
import type { Mismatch } from './explain.js';

export { formatPath } from './explain.js';

export const withDefinition: (type: unknown) => string = String;

export function explainTerm(): Mismatch {
  return { path: [], problem: 'it does not fit; a development build says where' };
}
