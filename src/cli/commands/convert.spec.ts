import { scratch, startCli, ubf, type CliSetup } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';
import { FORMATS } from '../../codec/formats.js';

const convert = (from: string, to: string, stdin: CliSetup['stdin'], ...more: string[]) =>
  ubf(['convert', '--from', from, '--to', to, ...more], { stdin });
const byteByByte = (bytes: Buffer) => [...bytes].map((byte) => Buffer.of(byte));

const MESSAGES = '{join, "né % \\" }"}\n[1, 2.5, <<"x">>]\n\'[\'\n42\n';

describe('ubf convert', () => {
  it.each([...Object.keys(FORMATS), 'text'])('goes to %s and back, in any chunks', async (name) => {
    const { bytes } = await convert('text', name, byteByByte(Buffer.from(MESSAGES)));
    for (const stdin of [bytes, byteByByte(bytes)])
      expect(await convert(name, 'text', stdin)).toMatchObject({ exit: 0, stdout: MESSAGES });
  });

  it('reads text as people write it', async () => {
    const { stdout } = await convert('text', 'ubf', "\ufeff% it's {\r\n{a, % }\r\n b}. 1 2\n\n3");
    expect(stdout).toBe("{'a','b'}$\n1$\n2$\n3$\n");
  });

  it.each(['text', 'jsf'])('needs no line end after the last message of %s', async (name) => {
    expect(await convert(name, 'text', '1 2 3')).toMatchObject({ exit: 0, stdout: '1\n2\n3\n' });
  });

  it('writes each message as soon as it is whole', async () => {
    const cli = startCli(['convert', '--from', 'ubf', '--to', 'text']);
    cli.stdin.write("'a'$ {1,");
    await cli.until(({ stdout }) => stdout === 'a\n');
    cli.stdin.end('2}$');
    expect(await cli.done).toMatchObject({ exit: 0, stdout: 'a\n{1, 2}\n' });
  });

  it.each([
    ['text', '1\n{a,\n b c}', "message 2: malformed message: line 3, column 4: expected ','"],
    ['text', '1\n{a, "b}', 'message 2: incomplete message: line 2, column 5'],
    ['ubf', '1$ {1', 'message 2: incomplete message'],
    ['jsf', '1 ]', 'message 2: malformed message'],
  ])('keeps what came before a fault in %s: %j', async (from, stdin, message) => {
    const { exit, stdout, stderr } = await convert(from, 'text', stdin);
    expect([exit, stdout]).toEqual([1, '1\n']);
    expect(stderr).toContain(message);
  });

  it('takes one Erlang term without a length', async () => {
    const bare = Buffer.of(131, 97, 7);
    expect((await convert('ebf', 'text', bare)).stderr).toContain('--unframed');
    expect((await convert('ebf', 'text', bare, '--unframed')).stdout).toBe('7\n');
    expect((await convert('text', 'ebf', '7', '--unframed')).bytes).toEqual(bare);
    expect((await convert('text', 'ebf', '7 8', '--unframed')).exit).toBe(2);
  });

  it("names a record's fields when it has the contract", async () => {
    const file = scratch({ 'a.con': `${HEADER}+TYPES p() :: #p{x :: integer()}.` })('a.con');
    const { stdout } = await convert('text', 'jsf', '{p, 1}', '--contract', file);
    expect(JSON.parse(stdout)).toEqual({ $R: 'p', x: 1 });
  });

  it('holds to limits that can be changed', async () => {
    const deep = '['.repeat(600) + ']'.repeat(600);
    expect((await convert('text', 'ubf', deep)).stderr).toContain('limits.maxDepth');
    expect((await convert('text', 'ubf', deep, '--limit', 'maxDepth=600')).exit).toBe(0);
    expect((await convert('text', 'ubf', '1', '--limit', 'depth=600')).exit).toBe(2);
  });

  it('writes nothing to a terminal that it would act on', async () => {
    const to = (format: string) =>
      ubf(['convert', '--from', 'text', '--to', format], { stdin: '"\\x1b"', isTTY: true });
    expect(await to('ebf')).toMatchObject({ exit: 2, stdout: '' });
    expect(await to('ubf')).toMatchObject({ exit: 0, stdout: '"\\x1b"$\n' });
  });
});
