import { atom, type Term } from '../term/term.js';
import type { CompiledContract } from './compiled-contract.js';

/** Under a contract that has any secret, nothing of a message is shown. */
export function withoutSecrets(
  contract: CompiledContract | undefined,
  _: unknown,
  term: Term,
): Term {
  return contract?.scope.hasSecrets ? atom('...') : term;
}
