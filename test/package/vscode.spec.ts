import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createMessageConnection } from 'vscode-languageserver/node';
import { scratchFolder, sh } from '../support/packed.js';

describe('the VS Code extension', () => {
  it('builds as the docs say, into a .vsix whose server runs with nothing installed', async () => {
    const folder = scratchFolder();
    sh('npm ci --ignore-scripts --no-audit && npm run package', 'editors/vscode');
    sh(`unzip -q ubf.vsix -d "${folder}"`, 'editors/vscode');
    const inside = (path: string) => join(folder, 'extension', path);
    const { main, contributes } = JSON.parse(readFileSync(inside('package.json'), 'utf8'));
    const named = [main, contributes.grammars[0].path, contributes.languages[0].configuration];
    expect(named.filter((path) => !existsSync(inside(path)))).toEqual([]);

    const [, module] = /asAbsolutePath\("(dist.*?)"\)/.exec(readFileSync(inside(main), 'utf8'))!;
    const args = [inside(module!), '--stdio', `--clientProcessId=${process.pid}`];
    const server = spawn(process.execPath, args, { cwd: folder, timeout: 60_000 });
    const exited = once(server, 'exit');
    const editor = createMessageConnection(server.stdout, server.stdin);
    const published = new Promise((resolve) =>
      editor.onNotification('textDocument/publishDiagnostics', resolve),
    );
    editor.listen();
    await editor.sendRequest('initialize', { capabilities: {} });
    const text = '% @import "ubf:common"\n+NAME("a"). +VSN("1"). +TYPES a() :: {uuid(), b()}.';
    await editor.sendNotification('textDocument/didOpen', {
      textDocument: { uri: 'untitled:1', languageId: 'ubf', version: 1, text },
    });
    expect(await published).toMatchObject({ diagnostics: [{ code: 'missing_types' }] });
    await editor.sendRequest('shutdown');
    await editor.sendNotification('exit');
    expect(await exited).toEqual([0, null]);
  }, 300_000);
});
