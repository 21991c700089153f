import { readFileSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { asError } from '../term/error.js';
import type { CompiledContract } from './compiled-contract.js';
import type { Contract } from './contract.js';
import { UbfContractError } from './fault.js';
import { compileContract, type ContractOptions } from './parse-contract.js';

/**
 * Reads and compiles a `.con` file, with the files that its `% @import` comments name.
 *
 * @throws {@link UbfContractError} with every fault in it.
 */
export function loadContract(path: string | URL, options: ContractOptions = {}): Contract {
  return new ContractLoader().load(typeof path === 'string' ? path : fileURLToPath(path), options);
}

const REASONS = new Map([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'it is a folder'],
  ['EACCES', 'permission is denied'],
]);

export class ContractLoader {
  /** Every path that was asked for, found or not: what a watcher must watch. */
  readonly paths = new Set<string>();
  private readonly loading = new Set<string>();
  private readonly imported = new Map<string, CompiledContract>();

  load(path: string, options: ContractOptions = {}): CompiledContract {
    const contract = this.tryLoad(path, options);
    if (typeof contract !== 'string') return contract;
    const message = `cannot read the contract: ${contract}`;
    const hint = 'A relative path starts at the working directory.';
    throw new UbfContractError([
      { code: 'unreadable', message, hint, file: path, line: 1, column: 1, excerpt: '' },
    ]);
  }

  private tryLoad(path: string, options?: ContractOptions): CompiledContract | string {
    this.paths.add(path);
    let identity: string, bytes: Buffer;
    try {
      identity = realpathSync(path);
      bytes = readFileSync(path);
    } catch (error) {
      return REASONS.get((error as NodeJS.ErrnoException).code ?? '') ?? asError(error).message;
    }
    if (this.loading.has(identity)) return 'the imports go round in a circle';
    const known = options ? undefined : this.imported.get(identity);
    if (known) return known;
    this.loading.add(identity);
    try {
      const contract = compileContract(bytes, { file: path, ...options }, (directive) =>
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
