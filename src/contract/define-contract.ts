import { UbfError } from '../term/error.js';
import { CompiledContract } from './compiled-contract.js';
import type { Contract, ContractTypes } from './contract.js';
import { readValid } from './syntax/read-valid.js';
import type { Annotations, Dialect } from './syntax/tree.js';
import type { IntegerMode } from './types/scope.js';

/** What a generated module holds of its contract. */
export interface GeneratedContract {
  /** The version of this layout. Every later release reads every earlier one. */
  format: 1 | 2;
  /** The canonical text, with imports resolved. */
  source: string;
  dialect: Dialect;
  integers?: IntegerMode;
  /**
   * Since format 2: what each annotated type's note meant when the module was generated. The notes
   * themselves are never read, so a module's values stay as its types say.
   */
  annotations?: readonly (readonly [type: string, annotations: Annotations])[];
}

/** Gives a generated module its typed contract. It is not meant to be called by hand. */
export function defineContract<Types extends ContractTypes>(
  generated: GeneratedContract,
): Contract<Types> {
  const { format, source, dialect, integers } = generated;
  if (format !== 1 && format !== 2) {
    throw new UbfError(
      'invalid_setup',
      `this module was generated in format ${String(format)}, by a newer nestjs-ubf: upgrade, or run "ubf gen" again`,
    );
  }
  const tree = readValid(source, dialect);
  const annotated = new Map(generated.annotations);
  const types = tree.types.map((each) =>
    annotated.has(each.name) ? { ...each, annotations: annotated.get(each.name) } : each,
  );
  const contract: Contract = new CompiledContract(
    { ...tree, types },
    () => source.trimStart(),
    integers,
  );
  return contract as Contract<Types>;
}
