// The first release and today's build talk to each other, each in a process of its own.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { identity } from '../support/certificates.js';
import { startProcess } from './peers/process.js';

const RELEASE = '9fa3e42';
const PEERS = 'test/compatibility/peers';
const FORMATS = ['ubf', 'ebf', 'jsf', 'tbf', 'ftbf', 'ntbf', 'fntbf'];

const roots = { "today's": resolve('.'), released: mkdtempSync(join(tmpdir(), 'ubf-release-')) };

// A program inside a package that imports it by name gets that very package.
beforeAll(() => {
  const cwd = roots.released;
  execFileSync('git', ['archive', '--output', join(cwd, 'release.tar'), RELEASE]);
  execFileSync('tar', ['-xf', 'release.tar'], { cwd });
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'));
  cpSync(PEERS, join(cwd, PEERS), { recursive: true });
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'];
  execFileSync(process.execPath, [...tsc, '--noCheck', '--declaration', 'false'], { cwd });
}, 300_000);
afterAll(() => rmSync(roots.released, { recursive: true, force: true }));

const calls = {
  refusal: 'server_broke_contract: "sold out"',
  crash: 'server_broke_contract: "Internal server error"',
  faultyReply: 'server_broke_contract',
  echoes: [true, true, true],
};
const overSocket = {
  calls,
  fetched: calls,
  sessions: {
    steps: [
      ['ok', 'serving'],
      ['ok', 'serving'],
      [['total', 2], 'serving'],
      [['total', 5], 'serving'],
      [['total', 2], 'stop'],
    ],
    heard: [
      ['added', 'tea'],
      ['pong', 7],
    ],
    banned: 'refused: banned',
  },
  breaches: ['client_broke_contract', 'client_broke_contract'],
};

// The release with itself shows that what is expected here is what it did.
it.each([
  ['released', 'released'],
  ['released', "today's"],
  ["today's", 'released'],
] as const)(
  'the %s client works with the %s server',
  async (client, server) => {
    const start = (version: typeof client, file: string, argument: object) =>
      startProcess(process.execPath, [join(roots[version], PEERS, file), JSON.stringify(argument)]);
    const tls = await identity('till');
    const listeners = [...FORMATS.map((format) => ({ format, port: 0 })), { port: 0, tls }];
    const ports = JSON.parse(
      await start(server, 'server.js', { listeners }).printed(/^(\[.*\])\n/m),
    );
    const url = `http://127.0.0.1:${ports.at(-1)}/rpc`;
    const routes = {
      ...Object.fromEntries(FORMATS.map((format, i) => [format, { format, port: ports[i] }])),
      tls: { port: ports.at(-2), tls: { ca: tls.cert } },
      'JSON-RPC 1.1': { url, version: '1.1' },
      'JSON-RPC 2.0': { url, version: '2.0' },
    };
    const seen = await start(client, 'client.js', routes).printed(/^(\{.*\})\n/m);
    expect(JSON.parse(seen)).toEqual({
      ...Object.fromEntries(FORMATS.map((format) => [format, overSocket])),
      tls: overSocket,
      'JSON-RPC 1.1': { calls },
      'JSON-RPC 2.0': { calls },
    });
  },
  60_000,
);
