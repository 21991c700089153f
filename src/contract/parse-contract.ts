import { UbfError } from '../term/error.js';
import { array, checkOptions, oneOf, text } from '../term/options.js';
import { isBinary } from '../term/term.js';
import { compiled, CompiledContract } from './compiled-contract.js';
import type { Contract, ContractTypes } from './contract.js';
import { Faults, SourceMap, UbfContractError } from './fault.js';
import {
  findDirectives,
  importTypes,
  type Directive,
  type Import,
  type ImportFilter,
} from './imports.js';
import { PREDEFINED } from './syntax/dialect.js';
import { tokenize } from './syntax/lexer.js';
import { dialectOf, parse } from './syntax/parser.js';
import { sourceText } from './syntax/source.js';
import type { Dialect } from './syntax/tree.js';
import type { IntegerMode } from './types/scope.js';
import { validate } from './validate.js';

/** Another contract whose types a contract may use. */
export interface ContractImport extends ImportFilter {
  readonly contract: Contract;
}

/** Options for {@link parseContract} and {@link loadContract}. */
export interface ContractOptions {
  imports?: readonly ContractImport[];
  /** Default: what the definitions use; without any, the first import's; else `::`. */
  dialect?: Dialect;
  /** With `'number'`, integers are always plain numbers, and larger ones do not match. Default: `'exact'`. */
  integers?: IntegerMode;
  /** The name to show in faults. */
  file?: string;
}

/** Gives the contract that a directive names, or says why it cannot. */
export type DirectiveResolver = (directive: Directive) => CompiledContract | string;

/**
 * Compiles a contract from its text or from a file's bytes.
 *
 * @throws {@link UbfContractError} with every fault in it.
 * @example
 * ```ts
 * const contract = parseContract('+NAME("dice"). +VSN("1"). +TYPES roll() :: 1..6.');
 * contract.matches('roll', 7); // false
 * ```
 */
export function parseContract(
  source: string | Uint8Array,
  options: ContractOptions = {},
): Contract {
  return compileContract(source, options);
}

export function compileContract(
  source: string | Uint8Array,
  options: ContractOptions,
  resolve?: DirectiveResolver,
): CompiledContract {
  checkOptions('contract', options, {
    imports: array,
    dialect: oneOf('=', '::'),
    integers: oneOf('exact', 'number'),
    file: text,
  });
  if (typeof source !== 'string' && !isBinary(source)) {
    throw new UbfError('invalid_setup', "a contract's source must be a string or a Uint8Array");
  }
  const faults = new Faults(new SourceMap(options.file ?? '<contract>', sourceText(source)));
  const { tokens, comments } = tokenize(faults.source.text, faults);

  const directives = findDirectives(comments, faults);
  const given = (options.imports ?? []).map(({ contract, only, except }) => ({
    tree: compiled(contract).tree,
    only,
    except,
    offset: 0,
  }));
  // Text alone has no folder to look in: there, the `imports` option stands in for the directives.
  const followed =
    !resolve && given.length > 0
      ? []
      : directives.map((directive) => follow(directive, resolve, faults));
  const imports = [...given, ...followed.filter((each) => each !== undefined)];

  const dialect = options.dialect ?? dialectOf(tokens) ?? imports[0]?.tree.dialect ?? '::';
  const parsed = parse(tokens, dialect, faults);
  const incomplete = faults.count > 0;
  // The reference takes a definition of a predefined type, and pays it no heed.
  const own = {
    ...parsed.tree,
    types: parsed.tree.types.filter(({ name }) => !PREDEFINED[dialect].has(name)),
  };
  const imported = importTypes(own, imports, faults);
  const tree = { ...own, types: [...own.types, ...imported] };
  const tolerated = validate(tree, faults, {
    incomplete,
    imported: new Set(imported),
    mayExist: (name) => followed.includes(undefined) || parsed.skipped.has(name),
  });
  faults.throwIfAny();
  return new CompiledContract(tree, options.integers, { source: faults.source, faults: tolerated });
}

function follow(
  directive: Directive,
  resolve: DirectiveResolver | undefined,
  faults: Faults,
): Import | undefined {
  try {
    const found = resolve ? resolve(directive) : 'parseContract reads no files';
    if (typeof found !== 'string') return { ...directive, tree: found.tree };
    faults.add(directive.offset, {
      code: 'bad_import',
      message: `cannot import "${directive.path}": ${found}`,
      hint: resolve
        ? 'The path is relative to this file, and no file may import itself, even through others.'
        : 'Use loadContract, or pass that contract in the imports option.',
    });
  } catch (error) {
    if (!(error instanceof UbfContractError)) throw error;
    faults.adopt(error.faults);
  }
  return undefined;
}

/** What a generated module holds of its contract. */
export interface GeneratedContract {
  /** The version of this layout. Every later release reads every earlier one. */
  format: 1;
  /** The canonical text, with imports resolved. */
  source: string;
  dialect: Dialect;
  integers?: IntegerMode;
}

/** Gives a generated module its typed contract. It is not meant to be called by hand. */
export function defineContract<Types extends ContractTypes>({
  format,
  source,
  dialect,
  integers,
}: GeneratedContract): Contract<Types> {
  if (format !== 1) {
    throw new UbfError(
      'invalid_setup',
      `this module was generated in format ${String(format)}, by a newer nestjs-ubf: upgrade, or run "ubf gen" again`,
    );
  }
  return parseContract(source, { dialect, integers }) as Contract<Types>;
}
