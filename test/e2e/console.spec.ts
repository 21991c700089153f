import { inProcess, mountConsole } from 'nestjs-ubf';
import { request } from 'node:http';
import { createInterface } from 'node:readline';
import { irc } from '../../examples/irc/irc.contract.js';
import { IrcModule } from '../../examples/irc/irc.module.js';
import { boot, eventually, onCleanup } from '../support/apps.js';
import { scratch, startCli, ubf } from '../support/cli.js';
import { bootHttp } from '../support/http-apps.js';

function ask(url: string, headers: Record<string, string>, command?: object) {
  return new Promise<any>((resolve, reject) => {
    const method = command ? 'POST' : 'GET';
    request(
      url,
      { method, agent: false, headers: { 'content-type': 'text/plain', ...headers } },
      resolve,
    )
      .on('error', reject)
      .end(command && JSON.stringify(command));
  });
}

/** Does as a page does. */
async function visit(url: string) {
  const headers = { 'x-ubf-console': new URL(url).hash.slice(1) || 'none' };
  const stream = await ask(url, headers, { do: 'watch' });
  const updates: any[] = [];
  createInterface(stream)
    .on('line', (line) => updates.push(JSON.parse(line)))
    .on('error', () => undefined);
  await eventually(() => expect(updates).not.toEqual([]));
  const post = async (command: object) => {
    const response = await ask(url, headers, {
      page: updates[0].page,
      session: 1,
      metadata: {},
      ...command,
    });
    return `${response.statusCode} ${(await response.toArray()).join('')}`;
  };
  const timeline = () =>
    updates.flatMap(({ moment }) => (moment ? `${moment.kind} ${moment.text}` : []));
  return { stream, post, timeline };
}

async function command(...argv: string[]) {
  const cli = startCli(['console', ...argv]);
  onCleanup(cli.stop);
  return (await cli.until(({ stdout }) => stdout.endsWith('\n'))).stdout.trim();
}

describe('ubf console', () => {
  it('takes commands only from its own page, with the token', async () => {
    const url = await command('contracts/irc.con');
    const { hash, origin, hostname } = new URL(url);
    const own = { 'x-ubf-console': hash.slice(1), origin };
    const status = async (headers: any, body?: object) =>
      (await ask(url, headers, body)).resume().statusCode;
    expect(hostname).toBe('127.0.0.1');
    expect(await status(own, { do: 'watch' })).toBe(200);
    expect(await status({ host: 'other.example' })).toBe(403);
    for (const headers of [
      { origin },
      { ...own, 'x-ubf-console': 'guess' },
      { ...own, origin: 'http://127.0.0.1:1' },
      { ...own, origin: 'null' },
      { ...own, host: 'other.example', origin: 'http://other.example' },
    ])
      expect(await status(headers, { do: 'watch' })).toBe(403);
  });

  it("asks a server for its contract, and ends a page's sessions with the page", async () => {
    const { port } = await boot({ imports: [IrcModule] });
    const url = await command(`ubf://127.0.0.1:${port}/irc`);
    const [ann, bob] = [await visit(url), await visit(url)];
    for (const page of [ann, bob]) {
      await page.post({ do: 'open' });
      for (const text of ['logon', '{join, "nest"}']) await page.post({ do: 'say', text });
      await eventually(() => expect(page.timeline()).toContain('reply ok'));
    }
    expect(await bob.post({ do: 'say', text: '{join' })).toMatch(/^400 .*expected/);
    ann.stream.destroy();
    await eventually(() => expect(bob.timeline().at(-1)).toMatch(/^event \{leaves/));
  });

  it("refuses the page that would take a browser's last connection", async () => {
    const url = await command('contracts/irc.con');
    for (let i = 0; i < 4; i++) await visit(url);
    const { post } = await visit(url);
    expect(await post({ do: 'watch' })).toMatch(/^400 .*open in 5 pages/);
  });

  it('exports no mask as if it were the secret', async () => {
    const file = scratch({
      'vault.con': `+NAME("vault"). +VSN("1"). +TYPES word() :: atom() "@secret"; ok() :: ok;
        tell() :: {tell, word()}; unlock() :: {unlock, word()}.
        +STATE shut unlock() => ok() & shut; ok() => ok() & stop; EVENT <= tell().`,
    })('vault.con');
    const page = await visit(await command(file));
    await page.post({ do: 'open' });
    for (const text of ['{event_in, {tell, sesame}}', '{unlock, sesame}', 'ok'])
      await page.post({ do: 'say', text });
    await eventually(() => expect(page.timeline().at(-1)).toMatch(/^end /));
    const test = await page.post({ do: 'export' });
    expect(test.match(/Left out|sesame|\.(call|emit)\(.*?\)/g)).toEqual([
      'Left out',
      'Left out',
      ".call('ok')",
    ]);
  });

  it.each([
    [['ubf://127.0.0.1:2000/irc', '--seed', '1'], 'are for a mock'],
    [['contracts/irc.con', '--no-contract'], 'are for the address'],
    [['xml://127.0.0.1:2000'], 'there is no format'],
  ])('refuses %j', async (argv, problem) => {
    expect(await ubf(['console', ...argv])).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(problem),
    });
  });
});

describe.each(['express', 'fastify'] as const)('mountConsole on %s', (platform) => {
  it('holds a session, answers under its hosts alone, and lets the app close', async () => {
    const transport = inProcess(`chat-${platform}`);
    const { close, origin } = await bootHttp(
      { imports: [IrcModule] },
      {
        platform,
        server: { name: `chat-${platform}` },
        prepare: (app) =>
          mountConsole(app, { contract: irc, transport, hosts: ['staging.example'] }),
      },
    );
    const url = `${origin}/console`;
    const status = async (host: string) => (await ask(url, { host })).resume().statusCode;
    expect([await status('staging.example'), await status('other.example')]).toEqual([200, 403]);
    const page = await visit(url);
    await page.post({ do: 'open' });
    for (const text of ['groups', 'logon']) await page.post({ do: 'say', text });
    await eventually(() =>
      expect(page.timeline().map((line) => line.split(' ')[0])).toEqual([
        'note',
        'call',
        'breach',
        'call',
        'reply',
      ]),
    );
    await close();
    await eventually(() => expect(page.stream.complete).toBe(true));
  });
});
