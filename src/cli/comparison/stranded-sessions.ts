import type { CompiledContract } from '../../contract/compiled-contract.js';
import { printAtom, quote } from '../../contract/syntax/print.js';
import { STOP } from '../../contract/syntax/tree.js';

/**
 * Why stored sessions could not be taken up under the new contract. It is apart from the verdict,
 * since no contract says whether its service is resumable.
 */
export function strandedSessions(before: CompiledContract, after: CompiledContract): string[] {
  if (before.name !== after.name)
    return [`all stored sessions would be lost, since the service ${quote(before.name)} has gone`];
  return [...before.tables.keys()]
    .filter((state) => state !== STOP && !after.tables.has(state))
    .map(
      (state) =>
        `stored sessions in the state ${printAtom(state)} would be lost, since it has gone`,
    );
}
