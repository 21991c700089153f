import type { Connection, TextDocuments } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import { asError } from '../term/error.js';
import type { ContractFile } from './contract-file.js';
import { diagnosticFor, faultsOf, warningsOf, type Problem } from './diagnostics.js';
import type { Workspace } from './workspace.js';

/** Long enough for the edits and the request that an editor sends together to go first. */
const SOON_MS = 2;
/**
 * When nothing is typed, the files are looked at this often. That finds an import that has changed
 * on the disk, which not every editor tells.
 */
const IDLE_MS = 300;
/** With more tokens than this, warnings take long enough to hold up the next key: they wait for a pause. */
const LONG_FILE = 20_000;

interface Report {
  readonly file: ContractFile;
  readonly version: number;
  readonly warnings: readonly Problem[];
  /** Whether the warnings are those of an earlier text. */
  readonly isProvisional: boolean;
}

/** Publishes the diagnostics of each open contract whenever it, or one that it imports, has changed. */
export class Reporter {
  private readonly reports = new Map<string, Report>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly documents: TextDocuments<TextDocument>,
    private readonly workspace: Workspace,
  ) {
    documents.onDidChangeContent(() => this.reportIn(SOON_MS));
    documents.onDidClose(({ document: { uri } }) => {
      this.reports.delete(uri);
      workspace.forget(uri);
      connection.sendDiagnostics({ uri, diagnostics: [] }).catch(() => this.stop());
      this.reportIn(SOON_MS);
    });
    connection.onDidChangeWatchedFiles(() => this.reportIn(SOON_MS));
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private reportIn(delay: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      const snapshot = this.workspace.snapshot();
      for (const { uri, version } of this.documents.all()) {
        try {
          const file = snapshot.file(uri);
          if (typeof file !== 'string') this.report(uri, version, file, delay === IDLE_MS);
        } catch (error) {
          // A fault of ours in one file must not cost the editor its server.
          this.connection.console.error(`${uri}: ${asError(error).stack}`);
        }
      }
      this.reportIn(IDLE_MS);
    }, delay).unref();
  }

  private report(uri: string, version: number, file: ContractFile, isIdle: boolean): void {
    const last = this.reports.get(uri);
    const isProvisional = !isIdle && file.analysis.tokens.length > LONG_FILE;
    const isKnown = last?.file === file && last.version === version;
    if (isKnown && (isProvisional || !last.isProvisional)) return;
    // Noted first, so that a text on which we fail is not tried again and again.
    this.reports.set(uri, { file, version, warnings: [], isProvisional });
    const warnings = isProvisional ? carriedOver(last, file) : warningsOf(file);
    this.reports.set(uri, { file, version, warnings, isProvisional });
    const diagnostics = [...faultsOf(file), ...warnings]
      .sort((a, b) => a.start - b.start)
      .map((problem) => diagnosticFor(problem, file));
    this.connection.sendDiagnostics({ uri, version, diagnostics }).catch(() => this.stop());
  }
}

/** The last warnings, where their text now stands, so that they do not flicker at each key. */
function carriedOver(last: Report | undefined, { text }: ContractFile): Problem[] {
  if (!last) return [];
  const old = last.file.text;
  const shift = text.length - old.length;
  let [head, tail] = [0, old.length];
  while (head < old.length && old[head] === text[head]) head++;
  while (tail > 0 && old[tail - 1] === text[tail - 1 + shift]) tail--;
  return last.warnings.flatMap((warning) => {
    const { start, end } = warning;
    if (end <= head) return warning;
    return start >= tail ? { ...warning, start: start + shift, end: end + shift } : [];
  });
}
