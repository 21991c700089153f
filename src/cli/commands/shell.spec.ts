import { stripVTControlCharacters as plain } from 'node:util';
import { UbfMock } from 'nestjs-ubf/testing';
import { irc } from '../../../examples/irc/irc.contract.js';
import { IrcModule } from '../../../examples/irc/irc.module.js';
import { boot, clientOf, onCleanup } from '../../../test/support/apps.js';
import { startCli, ubf } from '../../../test/support/cli.js';
import { contractOf } from '../../../test/support/contracts.js';
import { rawServer } from '../../../test/support/raw-peer.js';
import { completing, legalMessages } from '../shell/completions.js';

async function chat() {
  const { port, app } = await boot({ imports: [IrcModule] });
  return { port, app, argv: ['shell', `ubf://127.0.0.1:${port}/irc`, '--wait', '0'] };
}

function atTerminal(argv: string[]) {
  const cli = startCli(argv, { isTTY: true });
  Object.assign(cli.stdin, { isTTY: true });
  let seen = 0;
  /** Presses keys one by one, and waits for the text to be written. */
  const type = async (keys: string, text: string) => {
    for (const key of keys) cli.stdin.write(key);
    const { stdout } = await cli.until(({ stdout }) => plain(stdout).includes(text, seen));
    seen = plain(stdout).indexOf(text, seen) + text.length;
  };
  return { ...cli, type };
}

describe('ubf shell with piped input', () => {
  it('takes comments, requests that span lines, and a last line with no end', async () => {
    const stdin = '% hello\n\nlogon\n{nick,\r\n  "ann"}\ngroups';
    const { exit, stdout, stderr } = await ubf((await chat()).argv, { stdin });
    expect([exit, stderr]).toEqual([0, '']);
    expect(stdout).toMatch(
      /^logon => .*\n\{nick, "ann"\} => true & active\ngroups => \[\] & active\n$/,
    );
  });

  it.each([
    ['{join, 42}', 1, '42 is not a string'],
    ['{join, Nest}', 2, 'line 2'],
    ['.rulez', 2, "Did you mean '.rules'?"],
  ])('goes on after %s, and exits %d', async (line, exit, message) => {
    expect(await ubf((await chat()).argv, { stdin: `logon\n${line}\ngroups\n` })).toMatchObject({
      exit,
      stdout: expect.stringContaining('groups => []'),
      stderr: expect.stringContaining(message),
    });
  });

  it.each([
    'logon order42',
    'logon {nick, "ann"}',
    'logon. groups.',
    'logon {nick,\n"ann"}',
    '{nick,\n"ann"} logon',
  ])('sends nothing of %j, which is more than one request', async (line) => {
    expect(await ubf((await chat()).argv, { stdin: `${line}\n` })).toMatchObject({
      exit: 2,
      stdout: '',
      stderr: expect.stringContaining('expected the end of the line'),
    });
  });

  it('reports input that ends inside a request', async () => {
    expect(await ubf((await chat()).argv, { stdin: '{join,' })).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('incomplete'),
    });
  });

  it('shows the rules of the state and the contract, and stops at .quit', async () => {
    const { stdout } = await ubf((await chat()).argv, {
      stdin: '.rules\n.contract\n.quit\nlogon\n',
    });
    expect(stdout).toMatch(/^logon\(\) \S+ logon\n +=> proceed\(\).* & active\n\+NAME\("irc"\)/);
    expect(stdout).not.toContain('logon => ');
  });

  it("shows the server's help as lines, but not in JSON, and leaves at exit", async () => {
    const { argv } = await chat();
    const stdin = 'help\nexit\nlogon\n';
    const { exit, stdout } = await ubf(argv, { stdin });
    expect([exit, stdout]).toEqual([
      0,
      expect.stringMatching(/^This is a UBF server.*\n {2}'help/),
    ]);
    expect(stdout).not.toContain('logon');
    const json = await ubf([...argv, '--json'], { stdin });
    expect(JSON.parse(json.stdout)).toMatchObject({ type: 'reply', request: 'help' });
  });

  it('sends exit while it is a legal request, or may be one', async () => {
    const mock = new UbfMock(
      contractOf(`+TYPES exit() :: exit; ok() :: ok.
        +STATE in exit() => ok() & out. +STATE out ok() => ok() & in.`),
    );
    onCleanup(() => mock.close());
    const argv = ['shell', `ubf://127.0.0.1:${(await mock.listen()).port}`];
    const stdout = 'exit => ok & out\n';
    expect(await ubf(argv, { stdin: 'exit\nexit\nok\n' })).toMatchObject({ exit: 0, stdout });
    expect(await ubf([...argv, '--no-contract'], { stdin: 'exit\n' })).toMatchObject({ stdout });
  });

  it('says so when a request comes after the session has ended', async () => {
    const port = await rawServer(async (peer) => {
      await peer.next();
      peer.write(`{'ok' 'stop'}$`);
    });
    const argv = ['shell', `ubf://127.0.0.1:${port}?hello=false`, '--no-contract'];
    expect(await ubf(argv, { stdin: 'bye\n' })).toMatchObject({
      exit: 0,
      stdout: 'bye => ok & stop\n',
    });
    expect(await ubf(argv, { stdin: 'bye\nmore\n' })).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('the session has ended'),
    });
  });

  it('exits 2 when the server goes, though the input is still open', async () => {
    const { argv, app } = await chat();
    const cli = startCli(argv);
    cli.stdin.write('logon\n');
    await cli.until(({ stdout }) => stdout !== '');
    await app.close();
    expect(await cli.done).toMatchObject({ exit: 2, stderr: expect.stringContaining('was lost') });
  });
});

describe('ubf shell at a terminal', () => {
  it('shows the state, completes, and keeps a half-typed line when an event comes', async () => {
    const { argv, port } = await chat();
    const cli = atTerminal(argv);
    await cli.type('', 'irc:start> ');
    await cli.type('l\t', 'ogon');
    await cli.type('\r', 'irc:active> ');
    await cli.type('jo\t', '{join, "group"}');
    await cli.type('\r', 'EVENT => {joins, ');
    await cli.type('{msg, "gro', '{msg, "gro');
    const other = clientOf({ contract: irc, port });
    await other.call('logon');
    await other.call(['join', 'group']);
    await cli.type('', 'EVENT => {joins, ');
    await cli.type('', 'irc:active> {msg, "gro');
    await cli.type('up",\r', '... ');
    await cli.type('"hi"}\r', '=> true & active');
    await cli.type('logon\r', 'logon');
    await cli.until(({ stderr }) => stderr.includes("may come only in state 'start'"));
    cli.stdin.write('\x04');
    expect((await cli.done).exit).toBe(0);
  });

  it('explains itself at help, and leaves at exit', async () => {
    const cli = atTerminal((await chat()).argv);
    await cli.type('', 'irc:start> ');
    await cli.type('help\r', '.rules     what may be said');
    cli.stdin.write('exit\r');
    expect(await cli.done).toMatchObject({ exit: 0, stderr: expect.not.stringContaining('error') });
  });

  it('drops an unfinished request at Ctrl-C, and leaves at the next', async () => {
    const cli = atTerminal((await chat()).argv);
    await cli.type('', 'irc:start> ');
    await cli.type('{join,\r', '... ');
    await cli.type('"a\x03', 'irc:start> ');
    await cli.type('logon\r', 'irc:active> ');
    cli.stdin.write('\x03');
    expect(await cli.done).toMatchObject({ exit: 0, stderr: expect.not.stringContaining('error') });
  });
});

describe('completion', () => {
  const { tables } = contractOf(`+TYPES key() :: ubfstring(); get() :: {get, key()} | all() | get();
    all() :: all; put() :: {put, byte()}; cafe() :: 'café'; ping() :: ping.
    +STATE a get() => all() & b; EVENT <= ping(). +STATE b put() => all() & a.
    +ANYSTATE cafe() => all().`);
  const legal = legalMessages([tables.get('a')!]);

  it('offers each alternative of each request and event that is legal now', () => {
    expect(legal).toEqual(['{get, "key"}', 'all', "'café'", '{event_in, ping}']);
  });

  it.each([
    ['', legal],
    ['{', ['{get, "key"}', '{event_in, ping}']],
    ['ge', ['{get, "key"}']],
    ['{get,"', ['{get, "key"}']],
    ['caf', ["'café'"]],
    ['{put', []],
  ])('of %j is %j', (text, expected) => expect(completing(text, legal)).toEqual(expected));
});
