// Which text a file has: the editor's if it is open, saved or not, and else the disk's. Nothing is
// invalidated. A file is analysed again when its text, or a file that it imports, is found to differ.
import { readdirSync, statSync, type Dirent } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { TextDocuments } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import { COMMON, COMMON_SOURCE } from '../contract/common-types.js';
import { CIRCULAR, identityOf, readOrReason } from '../contract/load-contract.js';
import { decodeBytes } from '../contract/syntax/source.js';
import { ContractFile } from './contract-file.js';

/** A search stops after so many folders, since an editor's root may be the whole of a home. */
const MOST_FOLDERS = 20_000;

const common = new ContractFile(COMMON, COMMON_SOURCE, () => 'it imports nothing');

/** The path of a `file:` URI. A buffer that was never saved has none. */
export function pathOf(uri: string): string | undefined {
  try {
    return fileURLToPath(uri);
  } catch {
    return undefined;
  }
}

function keyOf(uri: string): string {
  const path = pathOf(uri);
  return path === undefined ? uri : identityOf(path);
}

/** The folders and contracts in a folder, but for hidden ones. */
export function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).filter(
      (entry) =>
        !entry.name.startsWith('.') && (entry.isDirectory() || entry.name.endsWith('.con')),
    );
  } catch {
    return [];
  }
}

export class Workspace {
  /** The URIs of the editor's roots. */
  readonly folders = new Set<string>();
  private readonly analysed = new Map<string, ContractFile>();

  constructor(private readonly documents: TextDocuments<TextDocument>) {}

  snapshot(): Snapshot {
    return new Snapshot(this.documents.all(), this.folders, this.analysed);
  }

  forget(uri: string): void {
    this.analysed.delete(uri);
  }
}

/** The files as they are for one request. Each is read once, and is one object however it is reached. */
export class Snapshot {
  private readonly open: ReadonlyMap<string, TextDocument>;
  private readonly found = new Map<string, ContractFile | string>();

  constructor(
    private readonly documents: readonly TextDocument[],
    private readonly folders: ReadonlySet<string>,
    private readonly analysed: Map<string, ContractFile>,
  ) {
    this.open = new Map(documents.map((document) => [keyOf(document.uri), document]));
  }

  /** The contract at a URI, or why there is none. */
  file(uri: string): ContractFile | string {
    const key = keyOf(uri);
    if (!this.found.has(key)) {
      this.found.set(key, CIRCULAR);
      const document = this.open.get(key);
      this.found.set(
        key,
        document ? this.analyse(document.uri, document.getText()) : this.read(uri),
      );
    }
    return this.found.get(key)!;
  }

  /** The open contracts, those under the roots or else beside `near`, and all that they import. */
  all(near: ContractFile): Set<ContractFile> {
    const roots = [...this.folders].flatMap((uri) => pathOf(uri) ?? []);
    const path = pathOf(near.uri);
    const folders = new Set([...(path === undefined ? [] : [dirname(path)]), ...roots]);
    const uris = this.documents.map(({ uri }) => uri);
    // A Set's iterator also visits what is added on the way.
    for (const folder of folders) {
      for (const entry of entriesOf(folder)) {
        const inner = join(folder, entry.name);
        if (!entry.isDirectory()) uris.push(pathToFileURL(inner).href);
        else if (entry.name !== 'node_modules' && folders.size < MOST_FOLDERS) folders.add(inner);
      }
    }
    const files = new Set([near, ...uris.map((uri) => this.file(uri)).filter(isFile)]);
    for (const { imports } of files)
      for (const { target } of imports) if (isFile(target)) files.add(target);
    return files;
  }

  private read(uri: string): ContractFile | string {
    const path = pathOf(uri);
    const bytes = path === undefined || isDevice(path) ? 'it is not a file' : readOrReason(path);
    if (typeof bytes !== 'string')
      return this.analyse(uri, decodeBytes(bytes).replace(/^\ufeff/, ''));
    this.analysed.delete(uri);
    return bytes;
  }

  private analyse(uri: string, text: string): ContractFile {
    const from = pathOf(uri);
    const follow = (path: string): ContractFile | string => {
      if (path === COMMON) return common;
      if (from === undefined) return 'this buffer is in no folder yet';
      return this.file(pathToFileURL(resolve(dirname(from), path)).href);
    };
    let file = this.analysed.get(uri);
    if (file?.written !== text || file.imports.some(({ path, target }) => follow(path) !== target))
      this.analysed.set(uri, (file = new ContractFile(uri, text, follow)));
    return file;
  }
}

function isFile(found: ContractFile | string): found is ContractFile {
  return typeof found !== 'string';
}

/** To read a pipe or a device might never end, and `/dev/stdin` is the editor. */
function isDevice(path: string): boolean {
  try {
    const stats = statSync(path);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    return false;
  }
}
