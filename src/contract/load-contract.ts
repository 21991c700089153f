import { readFileSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { asError } from '../term/error.js';
import { COMMON, COMMON_SOURCE } from './common-types.js';
import type { CompiledContract } from './compiled-contract.js';
import type { Contract } from './contract.js';
import { UbfContractError } from './fault.js';
import { compileContract, withWarnings, type ContractOptions } from './parse-contract.js';

/**
 * Reads and compiles a `.con` file, with the files that its `% @import` comments name.
 *
 * @throws {@link UbfContractError} with every fault in it.
 */
export function loadContract(path: string | URL, options: ContractOptions = {}): Contract {
  const file = typeof path === 'string' ? path : fileURLToPath(path);
  return withWarnings(new ContractLoader().load(file, options));
}

export const CIRCULAR = 'the imports go round in a circle';

const REASONS = new Map([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'it is a folder'],
  ['EACCES', 'permission is denied'],
]);

/** A file's bytes, or why there are none. */
export function readOrReason(path: string): Buffer | string {
  if (path === COMMON) return Buffer.from(COMMON_SOURCE);
  try {
    return readFileSync(path);
  } catch (error) {
    return REASONS.get((error as NodeJS.ErrnoException).code ?? '') ?? asError(error).message;
  }
}

function unreadable(path: string, reason: string): UbfContractError {
  const message = `cannot read the contract: ${reason}`;
  const hint = 'A relative path starts at the working directory.';
  return new UbfContractError([
    { code: 'unreadable', message, hint, file: path, line: 1, column: 1, excerpt: '' },
  ]);
}

/** The bytes of a contract's file, for a tool that does not compile it. */
export function readContractFile(path: string): Buffer {
  const bytes = readOrReason(path);
  if (typeof bytes === 'string') throw unreadable(path, bytes);
  return bytes;
}

/** One name for a file however it was reached. A pipe, such as /dev/stdin, may have no other. */
export function identityOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

export interface ContractFile {
  readonly bytes: Buffer;
  /** What its faults call it. */
  readonly name: string;
  /** The same for every path that leads to it. */
  readonly identity: string;
}

export class ContractLoader {
  /** Every path that was asked for, with what was found there. Each is read once: it may be a pipe. */
  private readonly found = new Map<string, Buffer | string>();
  private readonly loading = new Set<string>();
  private readonly imported = new Map<string, CompiledContract>();

  load(path: string, options: ContractOptions = {}): CompiledContract {
    const contract = this.tryLoad(path, options);
    if (typeof contract === 'string') throw unreadable(path, contract);
    return contract;
  }

  /** Whether a file has changed, come or gone since this loader asked for it. */
  isStale(): boolean {
    return [...this.found].some(([path, before]) => !isDeepStrictEqual(readOrReason(path), before));
  }

  /** The file at a path, or why there is none. */
  protected open(path: string): ContractFile | string {
    const bytes = this.found.get(path) ?? readOrReason(path);
    this.found.set(path, bytes);
    return typeof bytes === 'string' ? bytes : { bytes, name: path, identity: identityOf(path) };
  }

  private tryLoad(path: string, options?: ContractOptions): CompiledContract | string {
    const file = this.open(path);
    if (typeof file === 'string') return file;
    const { bytes, name, identity } = file;
    if (this.loading.has(identity)) return CIRCULAR;
    const known = options ? undefined : this.imported.get(identity);
    if (known) return known;
    this.loading.add(identity);
    try {
      const contract = compileContract(bytes, { file: name, ...options }, (directive) =>
        this.tryLoad(
          isAbsolute(directive.path) ? directive.path : join(dirname(path), directive.path),
        ),
      );
      if (!options) this.imported.set(identity, contract);
      return contract;
    } finally {
      this.loading.delete(identity);
    }
  }
}
