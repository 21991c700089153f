import { jest } from '@jest/globals';
import type { ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import type { UbfContext } from 'nestjs-ubf';
import { eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { RawPeer } from '../support/raw-peer.js';
import { bootLab, labClient, reply } from './lab.js';

const folder = mkdtempSync(join(tmpdir(), 'ubf-'));
afterAll(() => rmSync(folder, { recursive: true }));

const [own, ann, bob, eve] = await Promise.all([
  identity('server'),
  identity('ann'),
  identity('bob'),
  identity('eve'),
]);

describe('TLS', () => {
  const mutual = { ...own, requestCert: true, ca: [ann.cert, bob.cert] };
  const onlyAnn = {
    canActivate: (context: ExecutionContext) =>
      context.switchToRpc().getContext<UbfContext>().peer.certificate?.subject === 'CN=ann',
  };

  it("shows guards the client's certificate, only if it was verified", async () => {
    const { client, seen, logs } = await bootLab(
      { tls: { ...mutual, rejectUnauthorized: false } },
      undefined,
      {
        providers: [{ provide: APP_GUARD, useValue: onlyAnn }],
      },
    );
    const call = (who: object) => client({ tls: { ca: own.cert, ...who } }).call(['echo', 1]);
    expect(await call(ann)).toBe(1);
    for (const who of [bob, await identity('ann'), {}]) await rejectionOf(call(who));
    expect(seen.started.map(({ peer }) => peer.transport)).toEqual(['tls']);
    expect(logs.filter((line) => line.includes('Forbidden resource'))).toHaveLength(3);
  });

  it('keeps out an unknown client, plain text and an unknown server', async () => {
    const { client, port, seen, logged } = await bootLab({ tls: mutual });
    for (const tls of [{ ca: own.cert, ...eve }, { ca: own.cert }, ann])
      expect(await rejectionOf(client({ tls }).connect())).toMatchObject({
        code: 'connection_failed',
      });
    const plain = connect(port, '127.0.0.1').on('error', () => {});
    await new Promise((resolve) => plain.resume().on('close', resolve).write("{'echo' 1}$"));
    await logged('a TLS handshake failed');
    expect(seen.started).toEqual([]);
  });

  it('counts handshakes as connections, and times them out', async () => {
    const { client, port, logged } = await bootLab({
      tls: own,
      maxConnections: 1,
      limits: { messageStallTimeout: 500 },
    });
    const silent = await RawPeer.connect(port);
    const caller = client({ tls: { ca: own.cert } });
    await rejectionOf(caller.connect());
    await logged('option maxConnections');
    await silent.rest();
    expect(await eventually(() => caller.call(['echo', 1]))).toBe(1);
  });

  it.each(['ubf', 'ebf'] as const)(
    'tells a handler that its %s client has closed',
    async (format) => {
      const { client, seen, holding } = await bootLab({ tls: own, format });
      const caller = client({ tls: { ca: own.cert }, format });
      const call = rejectionOf(caller.call(['hold', 1]));
      await holding(1);
      const { signal } = seen.held[0]!.ctx;
      await caller.close();
      await call;
      await eventually(() => expect(signal.aborted).toBe(true));
    },
  );

  it('tells a handler that a peer has left without a reset', async () => {
    const { port, seen, holding } = await bootLab({ tls: own });
    const peer = new RawPeer(connectTls({ host: '127.0.0.1', port, ca: own.cert }));
    await peer.next();
    peer.socket.write("{'hold' 1}$");
    await holding(1);
    const { signal } = seen.held[0]!.ctx;
    peer.socket.destroy();
    await eventually(() => expect(signal.aborted).toBe(true));
  });

  it('answers a peer that half-closes, and shuts down past an unfinished handshake', async () => {
    const { app, port, seen, holding } = await bootLab({ tls: own });
    const silent = await RawPeer.connect(port);
    const peer = new RawPeer(connectTls({ host: '127.0.0.1', port, ca: own.cert }));
    await peer.next();
    peer.socket.end("{'hold' 1}$");
    await holding(1);
    await eventually(() =>
      expect((seen.started[0]!.peer.carrier as Socket).readableEnded).toBe(true),
    );
    seen.held[0]!.answer();
    expect(await peer.rest()).toEqual([reply(1)]);
    await app.close();
    await silent.rest();
  });
});

describe('a Unix socket', () => {
  it('serves calls, is not taken from a live server, and is removed at the end', async () => {
    const path = join(folder, 'live.sock');
    const { app, seen } = await bootLab({ path });
    await expect(bootLab({ path })).rejects.toThrow(/EADDRINUSE/);
    expect(await labClient({ path }).call(['echo', 1])).toBe(1);
    expect(seen.started.at(-1)!.peer).toMatchObject({ transport: 'unix', address: undefined });
    await app.close();
    expect(existsSync(path)).toBe(false);
  });

  it('replaces what a killed process left, but no other file', async () => {
    const [stale, file] = [join(folder, 'stale.sock'), join(folder, 'file')];
    const die =
      "net.createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))";
    spawnSync(process.execPath, ['-e', die, stale]);
    expect(existsSync(stale)).toBe(true);
    await bootLab({ path: stale });
    expect(await labClient({ path: stale }).call(['echo', 1])).toBe(1);
    writeFileSync(file, 'mine');
    await expect(bootLab({ path: file })).rejects.toThrow(/cannot listen/);
    expect(readFileSync(file, 'utf8')).toBe('mine');
  });

  it('is not what a TCP peer passes for by resetting before it is accepted', async () => {
    const { port, seen } = await bootLab();
    // This process is blocked meanwhile, so the connection is dead by the time that it is accepted.
    const reset = `const s = net.connect(${port}, '127.0.0.1', () => s.resetAndDestroy())`;
    spawnSync(process.execPath, ['-e', reset]);
    await eventually(() => expect(seen.started.length).toBe(1));
    expect(seen.started[0]!.peer.transport).toBe('tcp');
  });
});

describe('TCP keep-alive', () => {
  it.each([
    [
      undefined,
      [
        [true, 30_000],
        [true, 30_000],
      ],
    ],
    [
      5_000,
      [
        [true, 5_000],
        [true, 5_000],
      ],
    ],
    [false as const, []],
  ])('is set at both ends from keepAlive: %s', async (keepAlive, calls) => {
    const set = jest.spyOn(Socket.prototype, 'setKeepAlive');
    onCleanup(() => set.mockRestore());
    await (await bootLab({ keepAlive })).client({ keepAlive }).call(['echo', 1]);
    expect(set.mock.calls).toEqual(calls);
  });
});
