import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { ContractLoader, type ContractFile } from '../../contract/load-contract.js';
import { wrongUse } from '../output/exit.js';

const LARGEST_OUTPUT = 256 * 1024 * 1024;

/** Reads contracts, and all that they import, as they were at a git revision. */
export class RevisionLoader extends ContractLoader {
  /** The files that git does not keep, and that were read as they are now. */
  readonly unversioned = new Set<string>();

  private constructor(
    readonly revision: string,
    /** The top folder of the repository. */
    readonly root: string,
    private readonly tree: string,
  ) {
    super();
  }

  /** The loader for a revision of the repository that holds `folder`, or why there is none. */
  static open(revision: string, folder: string): RevisionLoader | string {
    const top = git(folder, ['rev-parse', '--show-toplevel']);
    if (typeof top === 'string') return top;
    const tree = git(folder, [
      'rev-parse',
      '--verify',
      '--quiet',
      '--end-of-options',
      `${revision}^{tree}`,
    ]);
    // For `^main`, git answers with the `^` in front.
    const id = typeof tree === 'string' ? undefined : /^[0-9a-f]+(?=\n)/.exec(tree.toString())?.[0];
    if (id === undefined) return `git knows no revision ${revision}`;
    return new RevisionLoader(revision, top.toString().replace(/\n$/, ''), id);
  }

  /** Whether {@link load} would find this file. */
  has(path: string): boolean {
    return this.blobAt(path) !== undefined || this.isUnversioned(path);
  }

  /** The file's name as git would write it. */
  nameOf(path: string): string {
    return `${this.revision}:${this.inRepository(path)}`;
  }

  protected override open(path: string): ContractFile | string {
    const [bytes, name] = [this.blobAt(path), this.nameOf(path)];
    if (bytes) return { bytes, name, identity: name };
    if (!this.isUnversioned(path)) return 'that revision has no such file';
    this.unversioned.add(path);
    return super.open(path);
  }

  /** The content of a file, if the revision has it. */
  blobAt(path: string): Buffer | undefined {
    const name = this.inRepository(path);
    if (isOutside(name) || /[\r\n]/.test(name)) return undefined;
    const output = git(
      this.root,
      ['cat-file', '--batch', '--follow-symlinks'],
      `${this.tree}:${name}\n`,
    );
    if (typeof output === 'string') throw wrongUse(`cannot read ${this.nameOf(path)}: ${output}`);
    const start = output.indexOf('\n') + 1;
    return /^[0-9a-f]+ blob \d+\n/.test(output.toString('latin1', 0, start))
      ? output.subarray(start, -1)
      : undefined;
  }

  /** Whether no revision could have it, as with a contract in node_modules. */
  private isUnversioned(path: string): boolean {
    const name = this.inRepository(path);
    if (!existsSync(path)) return false;
    return (
      isOutside(name) || typeof git(this.root, ['check-ignore', '--quiet', '--', name]) !== 'string'
    );
  }

  private inRepository(path: string): string {
    const direct = relative(this.root, path).split(sep).join('/');
    // Git names the root without links, and the user may have come to it through one.
    if (!isOutside(direct) || !existsSync(dirname(path))) return direct;
    return relative(this.root, join(realpathSync(dirname(path)), basename(path)))
      .split(sep)
      .join('/');
  }
}

function isOutside(name: string): boolean {
  return name === '..' || name.startsWith('../') || isAbsolute(name);
}

/** What git printed, or why it failed. No shell is involved. */
function git(folder: string, args: readonly string[], input = ''): Buffer | string {
  const { error, status, stdout, stderr } = spawnSync('git', ['-C', folder, ...args], {
    input,
    maxBuffer: LARGEST_OUTPUT,
  });
  if (status === 0) return stdout;
  if (error) return `git could not be run (${error.message})`;
  return stderr
    .toString()
    .trim()
    .replace(/^fatal: /, '');
}
