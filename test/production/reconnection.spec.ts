import { jest } from '@jest/globals';
import type { Socket } from 'node:net';
import { UbfGroups, UbfModule, type UbfClient, type UbfClientOptions } from 'nestjs-ubf';
import { firstValueFrom } from 'rxjs';
import { shop } from '../e2e/fixtures/shop.contract.js';
import { shopWith, TEA } from '../e2e/fixtures/shop.js';
import { Directory, MemoryDirectory } from '../../examples/irc/directory.js';
import { irc } from '../../examples/irc/irc.contract.js';
import { IrcController } from '../../examples/irc/irc.controller.js';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { rawServer } from '../support/raw-peer.js';
import { bootLab, HELLO, labClient, range } from './lab.js';

const quick = { initialDelay: 4, maxDelay: 20 };

function watch(client: UbfClient<any>) {
  const seen = { statuses: [] as string[], events: [] as string[], delays: [] as number[] };
  client.status.subscribe((status) => seen.statuses.push(status));
  client.on('connect', () => seen.events.push('connect'));
  client.on('disconnect', ({ code }) => seen.events.push(code));
  client.on('reconnecting', (attempt, delay) => (seen.delays[attempt - 1] = delay));
  return seen;
}

async function cut(client: UbfClient<any>) {
  const lost = new Promise((resolve) => client.on('disconnect', resolve));
  client.unwrap<Socket>().resetAndDestroy();
  await lost;
}

describe('a client that loses its connection', () => {
  it.each([true, false])(
    'rejects every call, sends none again, and comes back by itself (multiplex: %s)',
    async (multiplex) => {
      const { client, seen, holding } = await bootLab();
      const caller = client({ reconnect: quick, multiplex, limits: { maxCallsInFlight: 2 } });
      const { statuses, events } = watch(caller);
      const notes: unknown[] = [];
      caller.events().subscribe((note) => notes.push(note));
      const errors = Promise.all(range(5).map((i) => rejectionOf(caller.call(['hold', i]))));
      await holding(2);
      (seen.started[0]!.peer.carrier as Socket).resetAndDestroy();
      expect((await errors).map(({ code }) => code)).toEqual(range(5).map(() => 'connection_lost'));
      await eventually(() => expect(events).toEqual(['connect', 'connection_lost', 'connect']));
      expect(statuses).toEqual(['connected', 'disconnected', 'reconnecting', 'connected']);
      seen.started[1]!.emit(['note', 1]);
      expect(await caller.call(['echo', 1])).toBe(1);
      expect([seen.held.length, notes]).toEqual([2, [['note', 1]]]);
    },
  );

  it('backs off with jitter, gives up after maxAttempts, and tries again for a call', async () => {
    let isUp = true;
    const port = await rawServer((peer) => (isUp ? peer.write(HELLO) : peer.socket.destroy()));
    const client = labClient({ port, reconnect: { ...quick, maxAttempts: 12 } });
    const { statuses, delays } = watch(client);
    await client.connect();
    isUp = false;
    await cut(client);
    await eventually(() => expect([delays.length, statuses.at(-1)]).toEqual([12, 'disconnected']));
    for (const [i, delay] of delays.entries()) {
      const full = Math.min(20, 4 * 2 ** i);
      expect([delay >= full / 2, delay <= full]).toEqual([true, true]);
    }
    expect(new Set(delays.slice(3)).size).toBeGreaterThan(1);
    isUp = true;
    await client.connect();
    expect(statuses.at(-1)).toBe('connected');
  });

  it('keeps the process alive while it waits only if events() has a subscriber', async () => {
    const client = (await bootLab()).client({ reconnect: { initialDelay: 10_000 } });
    const timers = jest.spyOn(globalThis, 'setTimeout');
    onCleanup(() => timers.mockRestore());
    let retry!: NodeJS.Timeout;
    client.on('reconnecting', () => (retry = timers.mock.results.at(-1)!.value as NodeJS.Timeout));
    const subscription = client.events().subscribe();
    await client.connect();
    await cut(client);
    expect(retry.hasRef()).toBe(true);
    subscription.unsubscribe();
    expect(retry.hasRef()).toBe(false);
    client.events().subscribe();
    expect(retry.hasRef()).toBe(true);
  });

  it('stays down with reconnect: false, until a call', async () => {
    const client = (await bootLab()).client({ reconnect: false });
    const { statuses, delays } = watch(client);
    await client.connect();
    await cut(client);
    expect([statuses, delays]).toEqual([['connected', 'disconnected'], []]);
    expect(await client.call(['echo', 1])).toBe(1);
  });

  it('fails over to the next address, and names them all when none answers', async () => {
    const servers = [await bootLab(), await bootLab()];
    const dead = await rawServer((peer) => peer.socket.destroy());
    const addresses = [dead, ...servers.map(({ port }) => port)].map((port) => ({ port }));
    const client = labClient({ addresses, reconnect: false });
    const { statuses } = watch(client);
    for (const { app, seen } of servers) {
      expect(await client.call(['echo', 1])).toBe(1);
      expect(seen.started).toHaveLength(1);
      await app.close();
      await eventually(() => expect(statuses.at(-1)).toBe('disconnected'));
    }
    const { code, message } = await rejectionOf(client.call(['echo', 1]));
    expect(code).toBe('connection_failed');
    for (const { port } of addresses) expect(message).toContain(`127.0.0.1:${port}`);
  });
});

describe('a stateful session that was lost', () => {
  async function chatter(options: UbfClientOptions<any> = {}) {
    // The chat, but not resumable.
    const useFactory = (groups: UbfGroups) => new MemoryDirectory(groups);
    const { port } = await boot({
      imports: [UbfModule.forRoot()],
      controllers: [IrcController],
      providers: [{ provide: Directory, useFactory, inject: [UbfGroups] }],
    });
    return clientOf<any>({ contract: irc, port, reconnect: quick, ...options });
  }

  it('is told to all the calls that were made in ignorance of it', async () => {
    const client = await chatter();
    await client.call('logon');
    await cut(client);
    const errors = await Promise.all(range(3).map(() => rejectionOf(client.call('groups'))));
    expect(errors.map(({ code }) => code)).toEqual(range(3).map(() => 'session_lost'));
    expect(errors[0].message).toContain("in state 'active'");
    await client.call('logon');
    expect(await client.call('groups')).toEqual([]);
  });

  it('is still told to a call after an event was refused for it', async () => {
    const client = clientOf({ contract: shop, port: (await boot(shopWith())).port });
    const ping = () => firstValueFrom(client.emit('ping', ['ping', 1]));
    await client.call(TEA);
    await cut(client);
    expect((await rejectionOf(ping())).code).toBe('session_lost');
    expect((await rejectionOf(client.call(TEA))).code).toBe('session_lost');
    expect([await ping(), await client.call(TEA)]).toEqual([undefined, ['size', 2]]);
  });

  it.each([
    ['its own', irc],
    ["the server's", 'remote' as const],
  ])('is no obstacle to a call that starts afresh, by %s contract', async (_, contract) => {
    const client = await chatter({ contract, service: 'irc' });
    await client.call('logon');
    await cut(client);
    const [, groups] = await Promise.all([client.call('logon'), client.call('groups')]);
    expect(groups).toEqual([]);
  });

  it('times out an onSession that waits for its own client, and says why', async () => {
    const client: UbfClient<any> = await chatter({
      connectTimeout: 1_000,
      onSession: () => client.call('logon'),
    });
    expect(await rejectionOf(client.connect())).toMatchObject({
      code: 'timeout',
      message: expect.stringContaining('must call through the session that it is given'),
    });
  });

  it('is set up again by onSession, before any call, even if that fails once', async () => {
    let runs = 0;
    const client = await chatter({
      onSession: (session) =>
        ++runs === 2 ? Promise.reject(new Error('not yet')) : session.call('logon'),
    });
    expect(await client.call('groups')).toEqual([]);
    const back = new Promise<void>((resolve) => client.on('connect', resolve));
    await cut(client);
    await back;
    expect([runs, client.state, await client.call('groups')]).toEqual([3, 'active', []]);
  });
});
