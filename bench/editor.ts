// How long `ubf lsp` takes to answer on a large contract, as an editor sees it: over pipes, and each
// time after an edit, so that no answer comes from a cache. `npm run bench:editor -- [rules]`.
import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createMessageConnection } from 'vscode-languageserver/node';

const RULES = Number(process.argv[2] ?? 2_000);
const RULES_A_STATE = 20;
const [WARM_UP, ROUNDS] = [4, 20];

/** Each rule has a request of its own, a record with a note, and two outcomes. */
function contract(): string[] {
  const states = Math.ceil(RULES / RULES_A_STATE);
  const lines = ['% @import "ubf:common"', '+NAME("large").', '+VSN("1").', '+TYPES'];
  for (let i = 0; i < RULES; i++)
    lines.push(
      `  ask${i}() :: #ask${i}{id :: 1..999, name :: text(), on :: date()?} "Asks ${i}.";`,
    );
  lines.push('  ok() :: {ok, integer()};', '  refused() :: {error, atom()}.');
  for (let i = 0; i < RULES; i++) {
    const state = Math.floor(i / RULES_A_STATE);
    if (i % RULES_A_STATE === 0) lines.push(`+STATE s${state}`);
    const end = (i + 1) % RULES_A_STATE === 0 || i + 1 === RULES ? '.' : ';';
    lines.push(`  ask${i}() => ok() & s${(state + 1) % states} | refused() & s${state}${end}`);
  }
  return lines;
}

const folder = mkdtempSync(join(tmpdir(), 'ubf-'));
const uri = pathToFileURL(join(folder, 'large.con')).href;
const lines = contract();
const server = spawn(process.execPath, ['dist/esm/cli/main.js', 'lsp', '--stdio']);
const editor = createMessageConnection(server.stdout, server.stdin);
let onDiagnostics = (_count: number): void => {};
const diagnostics = (): Promise<number> => new Promise((resolve) => (onDiagnostics = resolve));
editor.onNotification(
  'textDocument/publishDiagnostics',
  (params: { version: number; diagnostics: unknown[] }) => {
    if (params.version === version) onDiagnostics(params.diagnostics.length);
  },
);
editor.listen();
await editor.sendRequest('initialize', { rootUri: pathToFileURL(folder).href, capabilities: {} });

/** How long the server's main thread has run, in ms, where Linux tells. Other programs add little to it. */
function serverTime(): number {
  const path = `/proc/${server.pid}/schedstat`;
  return existsSync(path) ? parseInt(readFileSync(path, 'utf8')) / 1e6 : NaN;
}

let version = 1;
const opened = performance.now();
await editor.sendNotification('textDocument/didOpen', {
  textDocument: { uri, version, languageId: 'ubf', text: lines.join('\n') },
});
if ((await diagnostics()) !== 0) throw new Error('the contract is not sound');
const opening = performance.now() - opened;

/** Rewrites the last rule, with one more space than the last time. */
async function edit(rule: string): Promise<void> {
  const line = lines.length - 1;
  const range = { start: { line, character: 0 }, end: { line, character: 9_999 } };
  await editor.sendNotification('textDocument/didChange', {
    textDocument: { uri, version: ++version },
    contentChanges: [{ range, text: rule + ' '.repeat(version) }],
  });
}

const whole = lines.at(-1)!;
const half = whole.slice(0, whole.indexOf('ok') + 1);
const ask = (method: string, character: number, more: object = {}): Promise<unknown> =>
  editor.sendRequest(`textDocument/${method}`, {
    textDocument: { uri },
    position: { line: lines.length - 1, character },
    ...more,
  });
const CASES: [
  name: string,
  rule: string,
  request?: (faults: Promise<number>) => Promise<unknown>,
][] = [
  ['faults, of a sound file', whole],
  ['faults, of a half-written file', half],
  ['warnings, after the pause', whole, (faults) => faults.then(diagnostics)],
  ['completion', half, () => ask('completion', half.length)],
  ['hover', whole, () => ask('hover', 3)],
  ['definition', whole, () => ask('definition', 3)],
  [`rename, ${RULES + 1} places`, whole, () => ask('rename', half.length, { newName: 'fine' })],
  ['outline', whole, () => ask('documentSymbol', 0)],
  ['formatting', whole, () => ask('formatting', 0)],
];

console.log(`${RULES} rules, ${lines.length} lines; Node ${process.version}; ${cpus()[0]?.model}`);
console.log(`first diagnostics after opening: ${opening.toFixed(0)} ms`);
const table: Record<string, object> = {};
for (const [name, rule, request] of CASES) {
  const [waits, works] = [[], []] as [number[], number[]];
  for (let round = -WARM_UP; round < ROUNDS; round++) {
    const published = diagnostics();
    const [start, before] = [performance.now(), serverTime()];
    await edit(rule);
    const answer = await (request?.(published) ?? published);
    if (answer === null) throw new Error(`no answer for ${name}`);
    if (round >= 0) {
      waits.push(performance.now() - start);
      works.push(serverTime() - before);
    }
    await published;
  }
  const ms = (times: number[], place: number): number =>
    Math.round(times.sort((a, b) => a - b).at(place)!);
  table[name] = {
    median: ms(waits, ROUNDS / 2),
    slowest: ms(waits, -1),
    'median on the CPU': ms(works, ROUNDS / 2),
  };
}
console.table(table);
server.stdin.end();
rmSync(folder, { recursive: true });
