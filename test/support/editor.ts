import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { createMessageConnection, type Diagnostic, type Range } from 'vscode-languageserver/node';
import { TextDocument, type TextEdit } from 'vscode-languageserver-textdocument';
import { run } from '../../src/cli/program.js';
import { scratch } from './cli.js';

const CAPABILITIES = {
  textDocument: {
    rename: { prepareSupport: true },
    documentSymbol: { hierarchicalDocumentSymbolSupport: true },
  },
};

/** An editor on a folder of these files, with `ubf lsp --stdio` in this process. `‸` marks the cursor. */
export async function startEditor(
  files: Record<string, string | Uint8Array> = {},
  capabilities: object = CAPABILITIES,
) {
  const path = scratch(files);
  const uriOf = (name: string) => (name.includes(':') ? name : pathToFileURL(path(name)).href);
  const [stdin, stdout, stderr] = [new PassThrough(), new PassThrough(), new PassThrough()];
  const interruption = () => new AbortController().signal;
  const exited = run(['lsp', '--stdio'], { stdin, stdout, stderr, env: {}, interruption });
  const connection = createMessageConnection(stdout, stdin);
  const documents = new Map<string, TextDocument>();
  const published = new Map<string, { version?: number; diagnostics: Diagnostic[] }>();
  const logged: string[] = [];
  let onPublished = () => {};
  let cursor = { textDocument: { uri: '' }, position: { line: 0, character: 0 } };
  connection.onNotification('window/logMessage', ({ message }) => void logged.push(message));
  connection.onNotification('textDocument/publishDiagnostics', (params) => {
    published.set(params.uri, params);
    onPublished();
  });
  connection.listen();
  await connection.sendRequest('initialize', { rootUri: uriOf(''), capabilities });
  await connection.sendNotification('initialized', {});

  const documentAt = (uri: string) =>
    documents.get(uri) ?? TextDocument.create(uri, 'ubf', 0, readFileSync(new URL(uri), 'utf8'));
  const nameOf = (uri: string) => decodeURIComponent(uri.slice(uriOf('').length + 1));
  const textAt = (range: Range, uri = cursor.textDocument.uri) => documentAt(uri).getText(range);
  const applied = (edits: TextEdit[], uri = cursor.textDocument.uri) =>
    TextDocument.applyEdits(documentAt(uri), edits);

  return {
    path,
    uriOf,
    nameOf,
    textAt,
    applied,
    logged,
    stdin,
    exited,
    /** Opens a buffer with this text, or gives an open one a new text. */
    async write(name: string, marked: string) {
      const uri = uriOf(name);
      const text = marked.replace('‸', '');
      const version = (documents.get(uri)?.version ?? 0) + 1;
      const document = TextDocument.create(uri, 'ubf', version, text);
      documents.set(uri, document);
      cursor = { textDocument: { uri }, position: document.positionAt(marked.indexOf('‸')) };
      await connection.sendNotification(`textDocument/${version > 1 ? 'didChange' : 'didOpen'}`, {
        textDocument: { uri, version, languageId: 'ubf', text },
        contentChanges: [{ text }],
      });
    },
    /** Types at the cursor. Only the change is sent. */
    async type(text: string) {
      const { textDocument, position } = cursor;
      const document = documents.get(textDocument.uri)!;
      const contentChanges = [{ range: { start: position, end: position }, text }];
      TextDocument.update(document, contentChanges, document.version + 1);
      await connection.sendNotification('textDocument/didChange', {
        textDocument: { ...textDocument, version: document.version },
        contentChanges,
      });
    },
    async close(name: string) {
      const uri = uriOf(name);
      documents.delete(uri);
      await connection.sendNotification('textDocument/didClose', { textDocument: { uri } });
    },
    /** Asks about the place of the cursor. */
    ask: (method: string, more: object = {}): Promise<any> =>
      connection.sendRequest(`textDocument/${method}`, { ...cursor, ...more }),
    /** Waits for the diagnostics of a buffer's present text, until they satisfy the condition. */
    diagnostics: (name: string, holds = (_: Diagnostic[]) => true) =>
      new Promise<Diagnostic[]>((resolve) => {
        onPublished = () => {
          const last = published.get(uriOf(name));
          const isCurrent = last && last.version === documents.get(uriOf(name))?.version;
          if (isCurrent && holds(last.diagnostics)) resolve(last.diagnostics);
        };
        onPublished();
      }),
    async quit() {
      await connection.sendRequest('shutdown');
      await connection.sendNotification('exit');
      return exited;
    },
  };
}

export type Editor = Awaited<ReturnType<typeof startEditor>>;
