import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Contract, ContractTypes } from '../../contract/contract.js';
import type { CompiledError } from '../../contract/rules.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';

/** The `@error` types of a contract, each as `{ name, status, value }`. */
export type ErrorsOf<Types extends ContractTypes> = NonNullable<Types['error']>;

/** A {@link UbfDeclaredError} that is known to be one of these. Its `type` tells which. */
export type DeclaredErrorOf<Declared> = Declared extends { name: infer Name; value: infer Value }
  ? UbfDeclaredError<Name & string, Value>
  : never;

/**
 * The server answered with one of the contract's `@error` types. The state is as it was.
 *
 * @example
 * ```ts
 * if (UbfDeclaredError.is(error, shop, 'notFound')) console.log(error.status, error.details.id);
 * ```
 */
export class UbfDeclaredError<Name extends string = string, Value = unknown> extends UbfError {
  /** @internal */
  static override readonly name: string = 'UbfDeclaredError';
  declare readonly code: 'declared_error';
  /** The error's plain value. */
  declare readonly details: Value;
  readonly service: string;
  /** The name of the error's type. */
  readonly type: Name;
  /** The reply as it came. */
  declare readonly term: Term;

  /** @internal */
  constructor(contract: CompiledContract, { name, status, type }: CompiledError, term: Term) {
    const shown = formatTerm(withoutSecrets(contract, 'server', term));
    const message = `${printable(contract.name)}: ${status < 500 ? 'refused' : 'failed'}: ${shown}`;
    super('declared_error', message, { status, details: type.toValue(term), mayHaveRun: true });
    this.service = contract.name;
    this.type = name as Name;
    Object.defineProperty(this, 'term', { value: term });
  }

  /** Whether what was caught is an error of this contract and, if a name is given, of that type. */
  static is<
    Types extends ContractTypes,
    Wanted extends ErrorsOf<Types>['name'] = ErrorsOf<Types>['name'],
  >(
    error: unknown,
    contract: Contract<Types>,
    type?: Wanted,
  ): error is DeclaredErrorOf<ErrorsOf<Types> & { name: Wanted }> {
    const found = error instanceof UbfDeclaredError ? error : undefined;
    return found?.service === contract.name && (type === undefined || found.type === type);
  }
}
