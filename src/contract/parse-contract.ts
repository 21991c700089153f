import { UbfError } from '../term/error.js';
import { array, checkOptions, oneOf, text } from '../term/options.js';
import { isBinary } from '../term/term.js';
import { annotate } from './annotate.js';
import { COMMON, COMMON_SOURCE } from './common-types.js';
import { compiled, CompiledContract } from './compiled-contract.js';
import type { Contract } from './contract.js';
import { Faults, formatFault, SourceMap, UbfContractError, type ContractFault } from './fault.js';
import {
  admits,
  findDirectives,
  importTypes,
  type Directive,
  type Import,
  type ImportFilter,
  type Library,
} from './imports.js';
import { PREDEFINED } from './syntax/dialect.js';
import { tokenize } from './syntax/lexer.js';
import { dialectOf, parse, type Reading } from './syntax/parser.js';
import { printContract } from './syntax/print.js';
import { sourceText } from './syntax/source.js';
import type { ContractTree, Dialect } from './syntax/tree.js';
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
export type DirectiveResolver = (directive: Directive) => Library | string;

/** All that is known of a text once it has been read, whether or not it is a contract. */
export interface Analysis extends Reading {
  /** What could be read, with its imports and annotations. */
  readonly tree: ContractTree;
  /** What stops it from loading. */
  readonly faults: Faults;
  /** The faults that do not. */
  readonly tolerated: readonly ContractFault[];
  /** Whether a name that the tree lacks may be defined in text that could not be read. */
  readonly mayExist: (name: string) => boolean;
}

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
  return withWarnings(compileContract(source, options));
}

/** A wrong annotation checks nothing, which a program that never runs `ubf check` must hear of too. */
export function withWarnings(contract: CompiledContract): CompiledContract {
  for (const fault of contract.origin?.faults ?? []) {
    if (fault.code === 'bad_annotation') console.warn(formatFault(fault, 'warning'));
  }
  return contract;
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
  const { tree, tolerated } = analyse(faults, options, resolve);
  // They may be the cause of the others: a type whose @error is wrong goes unused.
  if (faults.count > 0) faults.adopt(tolerated.filter(({ code }) => code === 'bad_annotation'));
  faults.throwIfAny();
  const origin = { source: faults.source, faults: tolerated };
  return new CompiledContract(tree, () => printContract(tree), options.integers, origin);
}

/** Reads and checks the text that `faults` is for, as far as it goes. */
export function analyse(
  faults: Faults,
  options: ContractOptions,
  resolve?: DirectiveResolver,
): Analysis {
  const { tokens, comments } = tokenize(faults.source.text, faults);

  const directives = findDirectives(comments, faults);
  const given = (options.imports ?? []).map(({ contract, only, except }) => ({
    tree: compiled(contract).tree,
    only,
    except,
    offset: 0,
  }));
  // Text alone has no folder to look in: there, the `imports` option stands in for the directives.
  const followed = directives
    .filter(({ path }) => resolve !== undefined || given.length === 0 || path === COMMON)
    .map((directive) => follow(directive, resolve, faults));
  const imports: Import[] = [...given, ...followed.filter((each) => each !== undefined)];

  const dialect = options.dialect ?? dialectOf(tokens) ?? imports[0]?.tree.dialect ?? '::';
  const parsed = parse(tokens, dialect, faults);
  const incomplete = faults.count > 0;
  // The reference takes a definition of a predefined type, and pays it no heed.
  const own = {
    ...parsed.tree,
    types: parsed.tree.types.filter(({ name }) => !PREDEFINED[dialect].has(name)),
  };
  const imported = importTypes(own, imports, faults);
  const whole = { ...own, types: [...own.types, ...imported] };
  const { tree, faults: misannotated } = annotate(whole, imports, faults.source);
  const mayExist = (name: string): boolean =>
    followed.includes(undefined) ||
    parsed.skipped.has(name) ||
    imports.some((each) => admits(each, name) && each.mayExist?.(name));
  const loops = validate(tree, faults, {
    incomplete,
    imported: new Set(tree.types.slice(own.types.length)),
    mayExist,
  });
  const tolerated = [...misannotated, ...loops];
  return { source: faults.source, tokens, comments, parsed, tree, faults, tolerated, mayExist };
}

let common: ContractTree | undefined;

function follow(
  directive: Directive,
  resolve: DirectiveResolver | undefined,
  faults: Faults,
): Import | undefined {
  if (directive.path === COMMON)
    return { ...directive, tree: (common ??= compileContract(COMMON_SOURCE, {}).tree) };
  try {
    const found = resolve ? resolve(directive) : 'parseContract reads no files';
    if (typeof found !== 'string')
      return { ...directive, tree: found.tree, mayExist: found.mayExist };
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
