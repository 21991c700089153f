import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installedApp, writeInto } from '../support/packed.js';

const COMMANDS =
  'check gen fmt print doc diff call shell console mock verify convert export init lsp stubs import'.split(
    ' ',
  );
const IRC = readFileSync('contracts/irc.con', 'utf8');

let app: string;
let address: string;
const running = new Set<ChildProcessWithoutNullStreams>();

function start(argv: string[], env: Record<string, string> = {}) {
  const child = spawn(join(app, 'node_modules/.bin/ubf'), argv, {
    cwd: app,
    env: { ...process.env, ...env },
    timeout: 300_000,
  });
  running.add(child);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const done = once(child, 'close').then(([exit]) => {
    running.delete(child);
    return { exit, ...output };
  });
  const firstLine = async () => {
    while (!output.stdout.includes('\n')) {
      if (!running.has(child)) throw new Error(`it ended early: ${output.stderr}`);
      await Promise.race([once(child.stdout, 'data'), done]);
    }
    return output.stdout.split('\n')[0]!;
  };
  return { child, done, firstLine };
}

function ubf(argv: string[], stdin = '', env?: Record<string, string>) {
  const { child, done } = start(argv, env);
  child.stdin.on('error', () => {}).end(stdin);
  return done;
}

beforeAll(async () => {
  app = installedApp();
  writeInto(app, 'irc.con', IRC);
  writeInto(app, 'faulty.con', IRC.replace('{join, group()}', '{join, gruop()}'));
  writeInto(app, 'changed.con', IRC.replace('{ok, nick()}', '{welcome, nick()}'));
  writeInto(app, 'untidy.con', IRC.replace('+NAME("irc").', '+NAME( "irc" ).'));
  address = await start(['mock', 'irc.con', '--port', '0']).firstLine();
}, 400_000);

afterAll(() => {
  for (const child of running) child.kill('SIGKILL');
});

describe('the packed ubf', () => {
  it('lists its commands, and gives its version', async () => {
    const { exit, stdout } = await ubf(['--help']);
    const listed = Array.from(stdout.matchAll(/^ {2}([a-z]+) \[options\]/gm), ([, name]) => name);
    expect([exit, listed.sort()]).toEqual([0, COMMANDS.toSorted()]);
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect((await ubf(['--version'])).stdout).toBe(`${version}\n`);
  });

  it.each(COMMANDS)('has help with examples for %s, and exits 2 on wrong use', async (name) => {
    const [help, wrong] = await Promise.all([ubf([name, '--help']), ubf([name])]);
    expect(help).toEqual({
      exit: 0,
      stdout: expect.stringMatching(new RegExp(`Examples:\\n.*ubf ${name} `)),
      stderr: '',
    });
    expect(wrong).toEqual({ exit: 2, stdout: '', stderr: expect.stringContaining('error: ') });
  });

  it.each([
    ['check irc.con @', '', 0, '/irc: ok'],
    ['check faulty.con', '', 1, 'gruop() is not defined'],
    ['check absent.con', '', 2, 'absent.con'],
    ['gen irc.con --out local', '', 0, 'irc.contract.ts'],
    ['gen @ --out remote', '', 0, 'irc.contract.ts'],
    ['gen changed.con --out local --check', '', 1, 'is missing'],
    ['fmt -', '+NAME( "a" ). +VSN("1").', 0, '+NAME("a").'],
    ['fmt --check untidy.con', '', 1, 'is not formatted'],
    ['print @ --to =', '', 0, 'string()'],
    ['print faulty.con', '', 1, 'missing_types'],
    ['doc irc.con', '', 0, '<svg'],
    ['doc @ --mermaid', '', 0, 'stateDiagram'],
    ['diff @ irc.con', '', 0, 'irc.con'],
    ['diff irc.con changed.con', '', 1, 'welcome'],
    ['call @ logon {join,"nest"}', '', 0, '{join, "nest"} => ok & active'],
    ['call @ groups', '', 1, "only in state 'active'"],
    ['call @ {join,', '', 2, 'incomplete'],
    ['shell @', 'logon\n{join, "nest"}\n', 0, '{join, "nest"} => ok & active'],
    ['shell @', 'groups\nlogon\n', 1, 'logon => {ok, '],
    ['mock faulty.con --port 0', '', 1, 'missing_types'],
    ['verify @ --runs 5 --seed 1', '', 0, 'active'],
    ['verify @ --contract changed.con --runs 5 --seed 1', '', 1, 'logon'],
    ['convert --from text --to ubf', '{join, "nest"}', 0, `{'join',"nest"}$`],
    ['convert --from ubf --to text', '}$', 1, 'malformed'],
  ])('runs "%s" with the input %j, and exits %d', async (line, stdin, expected, text) => {
    const argv = line.split(' ').map((word) => (word === '@' ? address : word));
    const { exit, stdout, stderr } = await ubf(argv, stdin);
    expect(stdout + stderr).toContain(text);
    expect(stdout + stderr).not.toContain('\x1b');
    expect(exit).toBe(expected);
    if (expected === 0) expect(stderr).toBe('');
  });

  it('ends a mock and a call that follows it at a signal, and then finds no server', async () => {
    const mock = start(['mock', 'irc.con', '--port', '0']);
    const gone = await mock.firstLine();
    const call = start(['call', gone, 'logon', '--follow']);
    expect(await call.firstLine()).toContain('& active');
    call.child.kill('SIGINT');
    expect((await call.done).exit).toBe(0);
    mock.child.kill('SIGTERM');
    expect((await mock.done).exit).toBe(0);

    const absent = 'ubf:///irc?path=absent.sock';
    for (const argv of [
      ['call', absent, 'logon'],
      ['shell', absent],
      ['verify', absent],
      ['print', absent],
    ]) {
      expect(await ubf(argv)).toEqual({
        exit: 2,
        stdout: '',
        stderr: expect.stringContaining('cannot connect to absent.sock'),
      });
    }
  });

  it('makes a call without loading Nest or rxjs', async () => {
    writeInto(
      app,
      'no-nest.mjs',
      `export function resolve(name, context, next) {
        if (/^(@nestjs|rxjs)/.test(name)) throw new Error('loaded ' + name);
        return next(name, context);
      }`,
    );
    const env = { NODE_OPTIONS: '--no-warnings --experimental-loader ./no-nest.mjs' };
    expect(await ubf(['call', address, 'logon'], '', env)).toMatchObject({ exit: 0, stderr: '' });
  });
});
