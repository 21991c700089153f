import { readFileSync } from 'node:fs';
import { IrcModule } from '../../../examples/irc/irc.module.js';
import { boot } from '../../../test/support/apps.js';
import { scratch, ubf } from '../../../test/support/cli.js';
import { rawServer } from '../../../test/support/raw-peer.js';
import { encode } from '../../codec/codec.js';
import { compileContract } from '../../contract/parse-contract.js';
import { contractToTerm } from '../../protocol/contract-to-term.js';
import { formatTerm } from '../../term/format.js';
import { atom, tuple } from '../../term/term.js';
import { isAddress, parseAddress, routeTo } from './address.js';

describe('an address', () => {
  it.each([
    ['ubf://h:1/s', true],
    ['http://h', true],
    ['irc.con', false],
    ['C://contracts/irc.con', false],
    ['main:contracts/irc.con', false],
  ])('%s is one: %s', (text, expected) => expect(isAddress(text)).toBe(expected));

  it.each([
    ['ubf://example:2001/irc', { socket: { host: 'example', port: 2001 }, service: 'irc' }],
    ['EBF://h/', { socket: { host: 'h' }, dial: { format: 'ebf' }, service: undefined }],
    ['jsf://[::1]:9/a%20b%2F%C3%A9', { socket: { host: '::1', port: 9 }, service: 'a b/é' }],
    ['ubf://h/..', { service: '..' }],
    ['ubf:///s?path=/run/s.sock', { socket: { path: '/run/s.sock' }, service: 's' }],
    ['ubf://h/s?args={a,16#ff,"+=%26"}', { args: tuple(atom('a'), 255, '+=&') }],
    [
      'ubf://h?simpleReplies&hello=false&tls&connectTimeout=5',
      { dial: { simpleReplies: true, hello: false, tls: true }, connectTimeout: 5 },
    ],
    ['ebf://h?values=elixir', { dial: { format: 'ebf', values: 'elixir' } }],
    ['ubf://h?servername=x', { dial: { tls: { servername: 'x' } } }],
  ])('reads %s', (text, expected) => expect(parseAddress(text)).toMatchObject(expected));

  it.each([
    ['h:2000', 'write it as in'],
    ['http://h/s', "no format 'http'"],
    ['ubf://h:0', 'from 1 to 65535'],
    ['ubf://h:65536', 'from 1 to 65535'],
    ['ubf://h:', 'from 1 to 65535'],
    ['ubf://::1:2000', 'in brackets'],
    ['ubf://[nope]:1', 'not a host'],
    ['ubf:///s', 'no host'],
    ['ubf://ann:secret@h/s', 'address ubf://h/s: it takes no user'],
    ['ubf://h/100%', 'write %25'],
    ['ubf://h/s?simplereplies', 'simpleReplies'],
    ['ebf://h/s?values=gleam', 'erlang or elixir'],
    ['ubf://h/s?values=elixir', 'needs ebf://'],
    ['ubf://h/s?tls=yes', 'true or false'],
    ['ubf://h/s?tls&tls', 'twice'],
    ['ubf://h/s?tls=false&servername=x', 'need TLS'],
    ['ubf://h/s?args={', 'incomplete'],
    ['ubf://h?args=1', 'names none'],
    ['ubf://h/s?path=/x', 'no host or port'],
    ['ubf://h/s?ca=/no/such.pem', 'ENOENT'],
  ])('refuses %s', (text, message) => {
    expect(() => routeTo(text)).toThrow(
      expect.objectContaining({ code: 'invalid_setup', message: expect.stringContaining(message) }),
    );
  });
});

describe('a command that is given an address', () => {
  const TALLY = compileContract(
    '+NAME("../tally"). +VSN("1"). +TYPES n() :: integer(). +ANYSTATE n() => n().',
    {},
  );
  const contractAnswer = encode('ubf', tuple(atom('contract'), contractToTerm(TALLY.tree)));

  it.each(['ubf', 'ebf', 'jsf', 'tbf', 'ftbf'] as const)('prints over %s', async (format) => {
    const { port } = await boot({ imports: [IrcModule] }, { format });
    const local = await ubf(['print', 'contracts/irc.con']);
    const { exit, stdout } = await ubf(['print', `${format}://127.0.0.1:${port}/irc`]);
    expect(exit).toBe(0);
    const lines = (text: string) => text.split('\n').filter((line) => line.includes('=>'));
    expect(lines(stdout)).toEqual(lines(local.stdout));
  });

  it('checks, compares, documents and generates', async () => {
    const address = `ubf://127.0.0.1:${(await boot({ imports: [IrcModule] })).port}/irc`;
    const at = scratch();
    expect(await ubf(['check', address])).toMatchObject({ exit: 0, stdout: `${address}: ok\n` });
    expect((await ubf(['diff', address, 'contracts/irc.con'])).exit).toBe(0);
    expect((await ubf(['doc', address, '--mermaid'])).stdout).toContain('logon');
    expect((await ubf(['gen', address, '-o', at(), '--integers', 'number'])).exit).toBe(0);
    expect(readFileSync(at('irc.contract.ts'), 'utf8')).toContain("integers: 'number'");
  });

  it('lists the services if none is named, and exits 2 for one that is not there', async () => {
    const address = `ubf://127.0.0.1:${(await boot({ imports: [IrcModule] })).port}`;
    expect(await ubf(['print', address])).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('End it with /irc'),
    });
    expect(await ubf(['print', `${address}/icr`])).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('noSuchService'),
    });
  });

  it('copes with a server that sends no hello', async () => {
    const heard: string[] = [];
    const port = await rawServer(async (peer) => {
      heard.push(formatTerm(await peer.next()));
      heard.push(formatTerm(await peer.ask(`{{'ok' 'ok'} 'none'}$`)));
      peer.write(contractAnswer);
    });
    const { stdout } = await ubf(['print', `ubf://127.0.0.1:${port}/..%2Ftally?args=7`]);
    expect(stdout).toContain('n() => n()');
    expect(heard).toEqual(['{startSession, "../tally", 7}', 'contract']);
  });

  it("keeps a server's name for its service from leading out of --out", async () => {
    const port = await rawServer(async (peer) => {
      await peer.ask(`{'ubf1.0' "../tally" ""}$`);
      peer.write(contractAnswer);
    });
    const at = scratch();
    const { stdout } = await ubf(['gen', `ubf://127.0.0.1:${port}?hello`, '-o', at('out')]);
    expect(stdout).toBe(`wrote ${at('out/tally.contract.ts')}\n`);
  });

  it('does not take one service for another', async () => {
    const port = await rawServer(async (peer) => {
      await peer.ask(`{'ubf1.0' "../tally" ""}$`);
      await peer.ask(`{{'clientBrokeContract' 1 #} 'none'}$`);
      peer.write(contractAnswer);
    });
    expect(await ubf(['print', `ubf://127.0.0.1:${port}/irc?hello`])).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('stays in the service "../tally"'),
    });
  });

  it('suspects the format when a server is not understood', async () => {
    const { port } = await boot({ imports: [IrcModule] });
    expect(await ubf(['print', `ebf://127.0.0.1:${port}/irc`])).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('the right format?'),
    });
  });

  it('exits 2 with no connection, and goes on to the other contracts', async () => {
    const port = await rawServer((peer) => peer.socket.end());
    const { exit, stdout, stderr } = await ubf([
      'check',
      `ubf://127.0.0.1:${port}/irc`,
      'contracts/irc.con',
    ]);
    expect([exit, stdout]).toEqual([2, 'contracts/irc.con: ok\n']);
    expect(stderr).toContain(`cannot connect to 127.0.0.1:${port}`);
  });
});
