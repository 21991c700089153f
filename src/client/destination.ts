import { compiled, isContract } from '../contract/compiled-contract.js';
import type { Contract, ContractTypes } from '../contract/contract.js';
import type { Destination } from '../protocol/client/connection.js';
import { mergeMetadata, type MetadataInit } from '../protocol/metadata.js';
import { termOfPlain } from '../protocol/plain-args.js';
import { asTerm } from '../term/from-value.js';
import { checkOptions, flag, must, object, text } from '../term/options.js';

/** Which service a session is with. */
export interface OpenSessionOptions<Types extends ContractTypes = ContractTypes> {
  /**
   * With a contract, calls take and give plain values, and both are checked. With `'remote'`, the
   * server's own is fetched on connecting. Without one, calls take and give terms.
   */
  contract?: Contract<Types> | 'remote';
  /** Default: the contract's name. With neither, the session stays where the connection begins. */
  service?: string;
  /** For the service's start hook: a term, or a plain value such as `{ user: 'ann' }`. Default: the empty list. */
  args?: unknown;
  /** Whether to send `startSession`. Default: unless the hello shows that the connection began in the service. */
  startSession?: boolean;
  /** For the start hook and for each of the session's messages, laid over the client's. */
  metadata?: MetadataInit;
}

export const SESSION_CHECKS = {
  contract: must("a contract, or 'remote'", (value) => value === 'remote' || isContract(value)),
  service: text,
  args: must('a term or a plain value', (value) => termOfPlain(value) !== undefined),
  startSession: flag,
  metadata: object,
};

/** Where these options alone say that a session goes. */
export function ownDestination({
  contract,
  args,
  metadata,
  ...rest
}: OpenSessionOptions): Destination {
  return {
    ...rest,
    ...(args !== undefined && argsOf(args)),
    ...(metadata && { metadata: mergeMetadata(metadata) }),
    ...(contract && { contract: contract === 'remote' ? contract : compiled(contract) }),
  };
}

/** Where a session goes: as these options say, and otherwise as the client's own do. */
export function destinationOf(given: OpenSessionOptions, base: Destination = {}): Destination {
  const own = ownDestination(checkOptions('openSession', given, SESSION_CHECKS));
  const nameOf = (each: Destination): string | undefined =>
    each.service ?? (typeof each.contract === 'object' ? each.contract.name : undefined);
  // One service's contract and arguments are not for another.
  return nameOf(own) === undefined || nameOf(own) === nameOf(base)
    ? { ...base, service: nameOf(base), ...own }
    : own;
}

/** What was a term in the first release still reaches the hook as one. */
function argsOf(args: unknown): Pick<Destination, 'args' | 'isPlain'> {
  const term = asTerm(args);
  return { args: term ?? termOfPlain(args), isPlain: term === undefined };
}
