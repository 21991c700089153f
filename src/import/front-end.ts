// What a front end is given and what it gives. It only builds syntax trees: the shared part lays
// them out and checks them, and the command writes them.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, extname, isAbsolute, join } from 'node:path';
import { SourceMap, UbfContractError, type ContractFault } from '../contract/fault.js';
import { noteText } from '../contract/syntax/lexer.js';
import { sourceText } from '../contract/syntax/source.js';
import type { ContractTree, TypeDefinition } from '../contract/syntax/tree.js';

/** One `.con` file to be. */
export interface Draft {
  /** The file's name, without folder or extension. */
  readonly stem: string;
  /** Its own types only. If it has rules, types that none uses are moved to `STEM.types.con`. */
  readonly tree: ContractTree;
  /** The stems of the drafts whose types it uses. */
  readonly imports?: readonly string[];
  /** Prose for the head of the file. */
  readonly comment?: string;
}

export type FrontEnd = (source: SourceMap, importer: Importer) => readonly Draft[];

/** Something in a source that the contract does not say. */
export type Loss = Pick<ContractFault, 'file' | 'line' | 'message'>;

/** Finds a front end's files, and keeps account of what it cannot express. */
export class Importer {
  private readonly sources = new Map<string, SourceMap>();
  private readonly lost = new Map<string, Loss>();

  /** @param folders Where to look for a file that is not beside the one that names it. */
  constructor(readonly folders: readonly string[] = []) {}

  /** By file and line. */
  get losses(): Loss[] {
    return [...this.lost.values()].sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  }

  /** A file however it was saved. All the paths to one file give the same object. */
  read(path: string): SourceMap {
    const identity = realpathSync(path);
    const known = this.sources.get(identity);
    if (known) return known;
    const text = sourceText(readFileSync(path));
    const source = sourceOf(path, text);
    const stray = text.search(/\p{Cs}/u);
    if (stray >= 0) this.lose(source, stray, 'this is not UTF-8, so it is read as Latin-1');
    this.sources.set(identity, source);
    return source;
  }

  /** The file that `from` names, if it is beside it or in one of the folders. */
  find(name: string, from: SourceMap, alsoIn: readonly string[] = []): SourceMap | undefined {
    const path = [dirname(from.file), ...this.folders, ...alsoIn]
      .map((folder) => (isAbsolute(name) ? name : join(folder, name)))
      .find(isFile);
    return path === undefined ? undefined : this.read(path);
  }

  /** Whether this file was one of the sources. */
  hasRead(path: string): boolean {
    return isFile(path) && this.sources.has(realpathSync(path));
  }

  /** Says what stands at this offset that the contract does not, and what it has in its place. */
  lose(source: SourceMap, offset: number, message: string): void {
    const loss = { file: source.file, line: source.lineOf(offset), message };
    this.lost.set(JSON.stringify(loss), loss);
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Bytes that are not UTF-8 pass as Latin-1, as old sources are written. */
export function sourceOf(file: string, content: string | Uint8Array): SourceMap {
  return new SourceMap(file, noteText(sourceText(content)));
}

/** The error to throw for a source that cannot be read on from this offset. */
export function syntaxError(
  source: SourceMap,
  offset: number,
  message: string,
  hint: string,
): UbfContractError {
  return new UbfContractError([source.locate(offset, { code: 'syntax', message, hint })]);
}

/** A source's name without folder or extension, and without what an `@import` cannot spell. */
export function stemOf({ file }: SourceMap): string {
  return basename(file, extname(file)).replace(/["\\\p{C}]/gu, '_');
}

/** A contract of types only. */
export function libraryOf(name: string, types: readonly TypeDefinition[]): ContractTree {
  return { name, version: '1', dialect: '::', types, states: [], anystate: [] };
}
