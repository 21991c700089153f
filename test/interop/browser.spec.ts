// The built client, in the runtimes that it is for.
import { inProcess } from 'nestjs-ubf';
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Browser } from 'playwright-core';
import { irc } from '../../examples/irc/irc.contract.js';
import { IrcModule } from '../../examples/irc/irc.module.js';
import { lobby, LobbyController } from '../e2e/fixtures/lobby.js';
import { clientOf, eventually, onCleanup } from '../support/apps.js';
import { bundle } from '../support/bundle.js';
import { launchChromium } from '../support/chromium.js';
import { bootHttp, type HttpSetup } from '../support/http-apps.js';
import { scratchFolder, writeInto } from '../support/packed.js';
import { faultyNetwork } from '../support/faulty-network.js';

const run = promisify(execFile);
const PAGE =
  '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/main.js"></script>';

const chat = (url: string) => `
  import { connect } from 'nestjs-ubf/client';
  import { irc, ircConversation } from './irc.contract.ts';
  connect({ url: '${url}', contract: irc }).then(async (session) => {
    const { next: active } = await ircConversation(session).logon();
    await active.joinGroup(['join', 'café']);
    console.log(session.state, String(await session.call('groups')), (await session.events().next()).value[0]);
    await session.close();
  });`;
const CHATTED = 'active café joins';

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()), 60_000);
afterAll(() => browser?.close());

/** An app that serves these files under a strict policy, beside its endpoint. */
function serve(files: (path: string) => string | undefined, setup: HttpSetup = {}) {
  const send = (request: any, response: any) =>
    response
      .set('content-security-policy', "script-src 'self'; connect-src 'self'")
      .cookie('user', 'ann')
      .type(request.url.endsWith('.js') ? 'js' : 'html')
      .send(files(request.url) ?? PAGE);
  return bootHttp(
    { imports: [IrcModule], controllers: [LobbyController] },
    { webSocket: {}, prepare: (app) => app.use(send), ...setup },
  );
}

/** Gives all that the page logs or throws, and each violation of its policy. */
async function visit(url: string) {
  const page = await browser.newPage();
  onCleanup(() => page.close());
  const lines: string[] = [];
  page.on('console', (message) => lines.push(message.text()));
  page.on('pageerror', (error) => lines.push(`thrown: ${error.message}`));
  await page.addInitScript(
    `addEventListener('securitypolicyviolation', (event) => console.log('violation:', event.blockedURI))`,
  );
  await page.goto(url);
  return lines;
}

/** A project that has the built package and the chat's module. */
function project(main: string) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(process.cwd(), join(folder, 'node_modules/nestjs-ubf'));
  cpSync('examples/irc/irc.contract.ts', join(folder, 'irc.contract.ts'));
  writeInto(folder, 'main.js', main);
  writeInto(folder, 'index.html', PAGE);
  return folder;
}

describe("in Chromium, under script-src 'self'", () => {
  it('a Vite build makes calls, with no violation', async () => {
    const folder = project(chat('/ubf'));
    await run(process.execPath, ['node_modules/vite/bin/vite.js', 'build', folder]);
    const { origin } = await serve((path) =>
      readFileSync(join(folder, 'dist', path === '/' ? 'index.html' : path), 'utf8'),
    );
    const lines = await visit(origin);
    await eventually(() => expect(lines).toEqual([CHATTED]));
  }, 60_000);

  it('a page that does try to make code is found out', async () => {
    const script = `try { new Function('') } catch {}`;
    const { origin } = await serve((path) => (path === '/main.js' ? script : undefined));
    const lines = await visit(origin);
    await eventually(() => expect(lines).toContain('violation: eval'));
  });

  const USE_LOBBY = `
    import { connect, UbfBreachError, UbfRefusedError } from 'nestjs-ubf/client';
    import { parseContract } from 'nestjs-ubf/core';
    const options = { url: '/ubf', contract: parseContract(${JSON.stringify(String(lobby))}) };
    const report = globalThis.document ? console.log : postMessage;
    connect({ ...options, metadata: { token: 'abc' }, timeout: 20000 }).then(async (session) => {
      const seen = [await session.call('who')];
      session.subscribe(() => seen.push(Object.entries(session.getSnapshot()).join(' ')));
      const bytes = new Uint8Array(3e6).map((_, i) => i % 251);
      const echoes = await Promise.all([1, 2].map(() => session.call(['echo', bytes])));
      seen.push(echoes.every((echo) => echo.length === 3e6 && echo.every((byte, i) => byte === bytes[i])));
      let sum = 0;
      for await (const number of session.stream(['count', 2000])) sum += number;
      const breach = await session.call('leave').catch((error) => error);
      const misfit = await session.call(['count', 'x']).catch((error) => error);
      const refusal = await connect({ ...options, metadata: { token: 'expired' } }).catch((error) => error);
      seen.push(sum, breach instanceof UbfBreachError && breach.blame, misfit.code);
      seen.push(refusal instanceof UbfRefusedError && refusal.status);
      await session.emit('ring', ['ring', 1]);
      await session.call('enter');
      await session.call('leave');
      for await (const event of session.events()) seen.push(event);
      report(JSON.stringify(seen));
    });`;

  it.each([
    ['a page', false],
    ['a page in development', true],
    ['a worker', false],
  ])(
    '%s has cookies, metadata, large messages, streams, checks and events',
    async (where, isDev) => {
      const code = await bundle(USE_LOBBY, isDev);
      const starter = `new Worker('/worker.js').onmessage = ({ data }) => console.log(data)`;
      const files = { '/worker.js': code, '/main.js': where === 'a worker' ? starter : code };
      const { origin } = await serve((path) => files[path as '/main.js']);
      const lines = await visit(origin);
      await eventually(() => expect(lines).not.toEqual([]));
      expect(lines).toEqual([
        JSON.stringify([
          ...['abc user=ann', true, 2_001_000, 'client', 'client_broke_contract', 401],
          ...['state,inside status,connected', 'state,stop status,closed'],
          ...[1, 0].map((number) => ['rang', number]),
        ]),
      ]);
    },
  );

  it('a page resumes its session, with nothing lost', async () => {
    const code = await bundle(`import { connect } from 'nestjs-ubf/client';
      import { irc } from './examples/irc/irc.contract.ts';
      connect({ url: '/ubf', contract: irc }).then(async (session) => {
        await session.call('logon');
        await session.call(['join', 'nest']);
        session.subscribe(() => console.log(session.status, session.state));
        for await (const event of session.events()) console.log(event[0], event[3]);
      });`);
    const server = { services: [{ contract: irc, resumable: true }] };
    const served = await serve((path) => (path === '/main.js' ? code : undefined), { server });
    const network = await faultyNetwork(Number(new URL(served.origin).port));
    const lines = await visit(`http://127.0.0.1:${network.port}`);
    await eventually(() => expect(lines).toContain('joins undefined'));
    network.isDown = true;
    network.cut();
    await eventually(() => expect(lines).toContain('reconnecting active'));
    const other = clientOf({ contract: irc, transport: inProcess(served.server) });
    await other.call('logon');
    await other.call(['join', 'nest']);
    await other.call(['msg', 'nest', 'while you were out']);
    network.isDown = false;
    await eventually(() => expect(lines).toContain('msg while you were out'));
    expect(lines).toContain('connected active');
  });

  it("another site's page is refused", async () => {
    const { origin } = await serve(() => undefined);
    const code = await bundle(`import { connect } from 'nestjs-ubf/client';
      connect({ url: '${origin}/ubf' }).catch((error) => console.log(error.code));`);
    const other = await serve(() => undefined, {
      prepare: (app) =>
        app.use((_: any, response: any) => response.send(`<script>${code}</script>`)),
    });
    const lines = await visit(other.origin);
    await eventually(() => expect(lines).toContain('connection_failed'));
    // Nest's logger is global, and belongs to the app that started last.
    expect(other.logs.join()).toContain(`a page of ${other.origin} may not connect`);
  });
});

it('Bun makes calls, and exits once the session is closed', async () => {
  const { origin } = await serve(() => undefined);
  const cwd = project(chat(`${origin}/ubf`));
  const { stdout } = await run('npx', ['--yes', '--package', 'bun@1', 'bun', 'main.js'], { cwd });
  expect(stdout.trim()).toBe(CHATTED);
}, 200_000);
