import type { Readable, Writable } from 'node:stream';
import {
  CodeActionKind,
  createConnection,
  TextDocuments,
  TextDocumentSyncKind,
  type ClientCapabilities,
  type Connection,
  type ServerCapabilities,
  type TextDocumentIdentifier,
} from 'vscode-languageserver';
import { createProtocolConnection } from 'vscode-languageserver/node';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { completionsAt } from './completion.js';
import type { ContractFile } from './contract-file.js';
import { fixesIn } from './fixes.js';
import { formattingOf } from './formatting.js';
import { hoverAt } from './hover.js';
import { definitionAt, referencesAt, renamableAt, renameAt } from './navigation.js';
import { flattened, outlineOf } from './outline.js';
import { Reporter } from './reporter.js';
import { Workspace, type Snapshot } from './workspace.js';

const CAPABILITIES: ServerCapabilities = {
  textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental },
  completionProvider: { triggerCharacters: ['@', '&', '+', '/'] },
  hoverProvider: true,
  definitionProvider: true,
  referencesProvider: true,
  documentSymbolProvider: true,
  documentFormattingProvider: true,
  codeActionProvider: { codeActionKinds: [CodeActionKind.QuickFix] },
  workspace: { workspaceFolders: { supported: true, changeNotifications: true } },
};

/** Serves one editor until it says `exit` or goes. Gives whether it asked for `shutdown` first. */
export async function serveLanguage(input: Readable, output: Writable): Promise<boolean> {
  let end = (): void => {};
  const ended = new Promise<void>((resolve) => (end = resolve));
  // The library's own watchdog would end the process. An editor that dies closes our input.
  const watchdog = { shutdownReceived: false, initialize() {}, exit: end };
  const connection = createConnection(
    (logger) => createProtocolConnection(input, output, logger),
    watchdog,
  );
  input.once('end', end).once('close', end);
  output.once('close', end);
  const documents = new TextDocuments(TextDocument);
  const workspace = new Workspace(documents);
  const reporter = new Reporter(connection, documents, workspace);
  answerRequests(connection, workspace);
  documents.listen(connection);
  connection.listen();
  await ended;
  reporter.stop();
  connection.dispose();
  input.destroy();
  return watchdog.shutdownReceived;
}

function answerRequests(connection: Connection, workspace: Workspace): void {
  let client: ClientCapabilities = {};
  connection.onInitialize(({ capabilities, workspaceFolders, rootUri }) => {
    client = capabilities;
    for (const uri of workspaceFolders?.map(({ uri }) => uri) ?? (rootUri ? [rootUri] : []))
      workspace.folders.add(uri);
    const renameProvider = client.textDocument?.rename?.prepareSupport
      ? { prepareProvider: true }
      : true;
    return { capabilities: { ...CAPABILITIES, renameProvider }, serverInfo: { name: 'ubf' } };
  });
  connection.onInitialized(() => {
    if (!client.workspace?.workspaceFolders) return;
    connection.workspace.onDidChangeWorkspaceFolders(({ added, removed }) => {
      for (const { uri } of removed) workspace.folders.delete(uri);
      for (const { uri } of added) workspace.folders.add(uri);
    });
  });

  const inFile =
    <Params extends { textDocument: TextDocumentIdentifier }, Result>(
      answer: (file: ContractFile, params: Params, snapshot: Snapshot) => Result,
    ) =>
    (params: Params): Result | null => {
      const snapshot = workspace.snapshot();
      const file = snapshot.file(params.textDocument.uri);
      return typeof file === 'string' ? null : answer(file, params, snapshot);
    };
  connection.onCompletion(inFile((file, { position }) => completionsAt(file, position)));
  connection.onHover(
    inFile((file, { position }) => {
      const formats = client.textDocument?.hover?.contentFormat;
      return hoverAt(file, position, formats?.includes('markdown') ?? true);
    }),
  );
  connection.onDefinition(inFile((file, { position }) => definitionAt(file, position)));
  connection.onReferences(
    inFile((file, { position, context }, snapshot) =>
      referencesAt(file, position, context.includeDeclaration, snapshot),
    ),
  );
  connection.onPrepareRename(inFile((file, { position }) => renamableAt(file, position)));
  connection.onRenameRequest(
    inFile((file, { position, newName }, snapshot) => renameAt(file, position, newName, snapshot)),
  );
  connection.onDocumentSymbol(
    inFile((file) =>
      client.textDocument?.documentSymbol?.hierarchicalDocumentSymbolSupport
        ? outlineOf(file)
        : flattened(outlineOf(file), file.uri),
    ),
  );
  connection.onDocumentFormatting(inFile(formattingOf));
  connection.onCodeAction(inFile((file, { range, context }) => fixesIn(file, range, context)));
}
