import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Contract } from '../../contract/contract.js';
import { UbfError, type UbfErrorOptions } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { asBuffer, atom, isBinary, isList, itemsOf, tuple, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { explanationIn } from '../breach.js';
import { contractFromTerm } from '../contract-from-term.js';

/** Sends a term unchecked, and gives the reply's term. */
export type Exchange = (request: Term) => Promise<Term>;

/** The commands that a UBF server answers besides those of its contract. */
export interface MetaCommands {
  help(): Promise<string>;
  /** A line about the current service. */
  info(): Promise<string>;
  description(): Promise<string>;
  /** The names of the server's services. */
  services(): Promise<string[]>;
  /** The current service's contract, as the server has it. Its version is empty. */
  contract(): Promise<Contract>;
  /** Rejects with {@link UbfRefusedError} if the server refuses. */
  restartService(service: string, args?: Term): Promise<void>;
}

/** The server refused to start a session or to restart a service. */
export class UbfRefusedError extends UbfError {
  /** @internal */
  static override readonly name: string = 'UbfRefusedError';
  declare readonly code: 'refused';

  constructor(
    what: string,
    /** What the server said, such as the atom `noSuchService`. */
    readonly reason: Term,
    { status, details }: Pick<UbfErrorOptions, 'status' | 'details'> = {},
  ) {
    const said = typeof reason === 'string' ? explanationIn(details) : undefined;
    super('refused', `the server refused to ${what}: ${formatTerm(said ?? reason)}`, {
      status,
      details,
    });
  }
}

export function metaCommands(exchange: Exchange): MetaCommands {
  const text = (command: string) => async (): Promise<string> =>
    textOf(await exchange(atom(command)));
  return {
    help: text('help'),
    info: text('info'),
    description: text('description'),
    contract: () => fetchContract(exchange),
    async services() {
      const names = await exchange(atom('services'));
      return isList(names) ? names.map(textOf) : unexpected('a list of names', names);
    },
    async restartService(service, args = []) {
      resultOf(
        `restart "${printable(service)}"`,
        await exchange(serviceRequest('restartService', service, args)),
      );
    },
  };
}

export async function fetchContract(exchange: Exchange): Promise<CompiledContract> {
  return contractFromTerm(await exchange(atom('contract')));
}

export function serviceRequest(
  command: 'startSession' | 'restartService',
  service: string,
  args: unknown,
): Term {
  const term = asTerm(args);
  if (term === undefined)
    throw new UbfError('invalid_value', `the arguments of ${command} must be a term`);
  return tuple(atom(command), service, term);
}

/** The value of `{ok, Value}`. Throws for `{error, Reason}`. */
export function resultOf(what: string, reply: Term): Term {
  const reason = itemsOf(reply, 'error', 2)?.[1];
  if (reason !== undefined) throw new UbfRefusedError(what, reason);
  return itemsOf(reply, 'ok', 2)?.[1] ?? unexpected('{ok, _} or {error, _}', reply);
}

/** Servers give text as a string, a binary or a list of code points. */
function textOf(term: Term): string {
  if (typeof term === 'string') return term;
  if (isBinary(term)) return bytesToText(asBuffer(term));
  const isPoint = (item: Term): item is number =>
    typeof item === 'number' && item >= 0 && item <= 0x10ffff;
  return isList(term) && term.every(isPoint)
    ? term.map((point) => String.fromCodePoint(point)).join('')
    : unexpected('a text', term);
}

function unexpected(wanted: string, reply: Term): never {
  throw new UbfError(
    'protocol_violation',
    `expected ${wanted}, but the server sent ${formatTerm(reply)}`,
  );
}
