import type { ExtensionContext } from 'vscode';
import { LanguageClient, TransportKind } from 'vscode-languageclient/node';

let client: LanguageClient | undefined;

/** Starts the server that is packed with the extension, on VS Code's own Node. */
export async function activate(context: ExtensionContext): Promise<void> {
  client = new LanguageClient(
    'ubf',
    'UBF',
    { module: context.asAbsolutePath('dist/server.cjs'), transport: TransportKind.stdio },
    { documentSelector: ['file', 'untitled'].map((scheme) => ({ scheme, language: 'ubf' })) },
  );
  await client.start();
}

export async function deactivate(): Promise<void> {
  await client?.stop();
}
