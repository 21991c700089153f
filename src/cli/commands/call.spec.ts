import { IrcModule } from '../../../examples/irc/irc.module.js';
import { boot } from '../../../test/support/apps.js';
import { scratch, startCli, ubf } from '../../../test/support/cli.js';
import { rawServer } from '../../../test/support/raw-peer.js';
import type { UbfServerOptions } from '../../index.js';
import type { Term } from '../../term/term.js';
import { atom, tuple } from '../../term/term.js';

async function chat(options: UbfServerOptions = {}) {
  const { port, app } = await boot({ imports: [IrcModule] }, options);
  const server = `${String(options.format ?? 'ubf')}://127.0.0.1:${port}`;
  return { server, address: `${server}/irc`, app };
}

const at = scratch({
  't.con': `+NAME("t"). +VSN("1"). +TYPES cafe() :: 'café'; echo() :: {echo, term()}; tick() :: {tick, integer()};
    cancel() :: cancel | {cancel, atom()}.
    +ANYSTATE cafe() => cafe(); cancel() => term(); echo() => term(); EVENT => tick(); EVENT <= tick().`,
});

/** A server for t.con that writes these bytes in turn, each after a message. */
async function scripted(...answers: string[]) {
  const heard: Term[] = [];
  const port = await rawServer(async (peer) => {
    peer.write(`{'ubf1.0' "t" ""}$`);
    for (const answer of answers) {
      heard.push(await peer.next());
      peer.write(answer);
    }
  });
  const call = (...rest: string[]) =>
    ubf([
      'call',
      `ubf://127.0.0.1:${port}?hello`,
      '--contract',
      at('t.con'),
      '--wait',
      '0',
      ...rest,
    ]);
  return { heard, call };
}

const jsonLines = (text: string) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

describe('ubf call', () => {
  it.each([
    [['cancel order42'], 'nothing more after the term'],
    [['cancel', 'order42'], "write '{cancel, order42}'"],
  ])('sends nothing of %j', async (words, message) => {
    const { call } = await scripted();
    expect(await call(...words)).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it.each(['ubf', 'ebf', 'jsf', 'ftbf'] as const)(
    'shows replies, states and events over %s',
    async (format) => {
      const { address } = await chat({ format });
      const cli = startCli([
        'call',
        address,
        'logon',
        '{nick, "zoë"}',
        '{join, "nest"}',
        '--follow',
      ]);
      await cli.until(({ stdout }) => stdout.includes('EVENT'));
      const { exit, stdout, stderr } = await cli.stop();
      expect([exit, stderr]).toEqual([0, '']);
      expect(stdout.split('\n')).toEqual([
        expect.stringMatching(/^logon => \{ok, ".+"\} & active$/),
        '{nick, "zoë"} => true & active',
        '{join, "nest"} => ok & active',
        'EVENT => {joins, "zoë", "nest"}',
        '',
      ]);
    },
  );

  it('shows the events behind the last reply, and writes JSON for a script', async () => {
    const { call } = await scripted(
      `{{2~ab~ 12345678901234567890} 'none'}$ {'event_out' {'tick' 1}}$`,
    );
    const { exit, stdout } = await call('{echo, 1}', '--json');
    expect(exit).toBe(0);
    expect(jsonLines(stdout)).toEqual([
      {
        type: 'reply',
        request: '{echo, 1}',
        reply: '{<<"ab">>, 12345678901234567890}',
        value: { $kind: 'tuple', items: [{ $base64: 'YWI=' }, '12345678901234567890'] },
      },
      { type: 'event', from: 'server', event: '{tick, 1}', value: ['tick', 1] },
    ]);
  });

  it('explains a breach, sends no more and exits 1', async () => {
    const { address } = await chat();
    const { exit, stdout, stderr } = await ubf(['call', address, '{join, "a"}', 'logon', '--json']);
    expect(exit).toBe(1);
    expect(stderr).toContain("joinGroup() may come only in state 'active'");
    expect(stderr).toContain('1 later request was not sent');
    expect(jsonLines(stdout)).toEqual([
      expect.objectContaining({
        type: 'breach',
        blame: 'client',
        state: 'start',
        got: '{join, "a"}',
      }),
    ]);
  });

  it.each([
    ['a wrong reply', `{'tea' 'none'}$`, 'got       tea'],
    ['a wrong state', `{'café' 'other'}$`, "may not lead to the state 'other'"],
    ['a wrong event', `{'café' 'none'}$ {'event_out' 'tock'}$`, 'may not send this event'],
  ])('blames the server for %s', async (_, answer, message) => {
    const { exit, stderr } = await (await scripted(answer)).call("'café'");
    expect(exit).toBe(1);
    expect(stderr).toContain('server broke the contract');
    expect(stderr).toContain(message);
  });

  it('takes and shows atoms as the contract has them, and sends events', async () => {
    const { call, heard } = await scripted('', `{'café' 'none'}$`);
    expect(await call('{event_in, {tick, 1}}', "'café'")).toMatchObject({
      exit: 0,
      stdout: "EVENT <= {tick, 1}\n'café' => 'café'\n",
    });
    expect(heard).toEqual([tuple(atom('event_in'), tuple(atom('tick'), 1)), atom('caf\xc3\xa9')]);
  });

  it("escapes a peer's text, and shows a long reply whole", async () => {
    const long = 'x'.repeat(5_000);
    const { call } = await scripted(`{{"\x1b[2J\n${long}" '\u009b\u202e'} 'none'}$`);
    expect((await call('{echo, 1}')).stdout).toBe(
      `{echo, 1} => {"\\x1b[2J\\n${long}", '\\u{9b}\\u{202e}'}\n`,
    );
  });

  it('answers meta commands, and follows startSession into a service', async () => {
    const { server } = await chat();
    const requests = ['services', '{startSession, "irc", []}', 'info', 'logon', '{join, 42}'];
    const { stdout, stderr } = await ubf(['call', server, ...requests]);
    expect(stdout).toMatch(
      /^services => \["irc"\].*\n.*\{ok, ok\} & start\ninfo => ".*\nlogon => /,
    );
    expect(stderr).toContain('42 is not a string');
  });

  it('does without a contract that the server will not tell', async () => {
    const { address } = await chat({ introspection: false });
    const unchecked = { exit: 0, stdout: expect.stringContaining('& active') };
    const args = ['call', address, 'logon', '--wait', '0'];
    expect(await ubf(args)).toMatchObject({
      ...unchecked,
      stderr: expect.stringContaining('--contract'),
    });
    expect(await ubf([...args, '--no-contract'])).toMatchObject({ ...unchecked, stderr: '' });
  });

  it('follows the state through simple replies', async () => {
    const { address } = await chat({ simpleReplies: true });
    const { exit, stdout } = await ubf([
      'call',
      `${address}?simpleReplies`,
      'logon',
      'groups',
      '--wait',
      '0',
    ]);
    expect([exit, stdout]).toEqual([0, expect.stringContaining('groups => []')]);
  });

  it('exits 2 for a request that cannot be read, before it sends any', async () => {
    const { call, heard } = await scripted(`{'café' 'none'}$`);
    expect(await call("'café'", '{echo,')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('request 2: incomplete'),
    });
    expect(heard).toEqual([]);
  });

  it('exits 2 when no reply comes, or when a server that it follows goes', async () => {
    expect(await (await scripted()).call("'café'", '--timeout', '1')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('no reply within 1 ms'),
    });
    const { address, app } = await chat();
    const cli = startCli(['call', address, 'logon', '--follow']);
    await cli.until(({ stdout }) => stdout !== '');
    await app.close();
    expect(await cli.done).toMatchObject({ exit: 2, stderr: expect.stringContaining('was lost') });
  });
});
