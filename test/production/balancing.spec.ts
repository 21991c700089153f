import type { LookupFunction } from 'node:net';
import { UbfClient, type UbfServerOptions } from 'nestjs-ubf';
import { eventually, rejectionOf } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { steadyLoad } from '../support/load.js';
import { rawServer } from '../support/raw-peer.js';
import { bootLab, HELLO, labClient, range } from './lab.js';

const reconnect = { initialDelay: 5, maxDelay: 20 };

/** An instance that answers `hold` with its name. */
const instance = (name: string, options?: UbfServerOptions) => bootLab(options, () => name);
const who = (caller: Pick<UbfClient<any>, 'call'>) => caller.call(['hold', 0]);
const addressesOf = (...servers: { port: number }[]) => servers.map(({ port }) => ({ port }));

async function tally(ask: () => Promise<unknown>) {
  const names = [];
  for (const _ of range(4)) names.push(await ask());
  return names.sort().join('');
}

const calls = (client: UbfClient<any>) => tally(() => who(client));
const sessions = (client: UbfClient<any>) =>
  tally(async () => {
    await using session = await client.openSession();
    return await session.call(['hold', 0]);
  });

function nameServer(...records: string[]) {
  const lookup: LookupFunction = (_, __, done) =>
    records.length > 0
      ? done(
          null,
          records.map((address) => ({ address, family: 4 })),
        )
      : done(new Error('no such name'), []);
  return { records, lookup };
}

describe.each([true, false])('a client of several servers with multiplex: %s', (multiplex) => {
  const pair = async () =>
    [await instance('a', { multiplex }), await instance('b', { multiplex })] as const;

  it('keeps to the first unless it is told to balance', async () => {
    const client = labClient({ addresses: addressesOf(...(await pair())) });
    expect([await calls(client), await sessions(client)]).toEqual(['aaaa', 'aaaa']);
  });

  it('spreads calls and sessions, with one default session on each', async () => {
    const servers = await pair();
    const client = labClient({ addresses: addressesOf(...servers), balance: true });
    await eventually(async () => {
      expect(await calls(client)).toBe('aabb');
      expect(servers.map(({ seen }) => seen.started.length - seen.stopped.length)).toEqual([1, 1]);
    });
    expect(await sessions(client)).toBe('aabb');
  });

  it('takes an instance back when it returns', async () => {
    const [a, b] = await pair();
    const client = labClient({ addresses: addressesOf(a, b), balance: true, reconnect });
    await b.app.close();
    expect([await calls(client), await sessions(client)]).toEqual(['aaaa', 'aaaa']);
    await instance('c', { multiplex, port: b.port });
    await eventually(async () => expect(await sessions(client)).toBe('aacc'));
    await eventually(async () => expect(await calls(client)).toBe('aacc'));
  });
});

describe('an address that never answers', () => {
  it.each([true, false])('is waited for only once, with balance: %s', async (balance) => {
    let dials = 0;
    const silent = { port: await rawServer(() => dials++) };
    const addresses = addressesOf(silent, await instance('a'));
    const client = labClient({
      addresses,
      balance,
      connectTimeout: 700,
      reconnect: { initialDelay: 1e6, maxDelay: 1e6 },
    });
    expect([await sessions(client), await sessions(client), await calls(client), dials]).toEqual([
      'aaaa',
      'aaaa',
      'aaaa',
      1,
    ]);
  });

  it('is probed with no message sent, until it says hello', async () => {
    const peers: { received: unknown[]; closed: boolean }[] = [];
    const port = await rawServer((peer) =>
      peers.push(peer) < 4 ? peer.socket.destroy() : peer.write(HELLO),
    );
    await labClient({ addresses: addressesOf({ port }, await instance('a')), reconnect }).connect();
    await eventually(() => expect(peers[3]).toMatchObject({ received: [], closed: true }));
  });
});

describe('a host name', () => {
  it('stands for all its records as they change, and for the last ones while it has none', async () => {
    const { port } = await instance('a');
    await instance('b', { host: '127.0.0.2', port });
    const { records, lookup } = nameServer('127.0.0.1');
    const client = labClient({ host: 'lab.test', port, lookup, balance: { lookupInterval: 10 } });
    const settlesOn = (names: string) =>
      eventually(async () =>
        expect([await calls(client), await sessions(client)]).toEqual([names, names]),
      );
    await settlesOn('aaaa');
    records.push('127.0.0.2');
    await settlesOn('aabb');
    records.shift();
    await settlesOn('bbbb');
    records.shift();
    for (const _ of range(5)) expect(await sessions(client)).toBe('bbbb');
  });

  it('fails a call with the reason if it cannot be resolved', async () => {
    const client = labClient({ host: 'lab.test', lookup: nameServer().lookup, balance: true });
    expect((await rejectionOf(who(client))).message).toBe(
      'cannot connect to lab.test:2000: no such name',
    );
  });

  it('is what TLS checks, and not the record', async () => {
    const tls = await identity('lab.test');
    const { port } = await instance('a', { tls });
    const options = {
      port,
      lookup: nameServer('127.0.0.1').lookup,
      balance: true,
      tls: { ca: tls.cert },
    };
    expect(await who(labClient({ ...options, host: 'lab.test' }))).toBe('a');
    expect((await rejectionOf(who(labClient({ ...options, host: 'other.test' })))).message).toMatch(
      /other.test:\d+ \(127.0.0.1\).*does not match/,
    );
  });
});

it('refuses a balance option that it does not know', () => {
  expect(() => new UbfClient({ balance: { lookupInterva: 1 } as never })).toThrow('lookupInterval');
});

describe('a rolling restart of two instances under load', () => {
  it.each([true, false])('fails no call, with balance: %s', async (balance) => {
    const servers = [await bootLab(), await bootLab()];
    const client = labClient({ addresses: addressesOf(...servers), balance, reconnect });
    const load = steadyLoad(client);
    for (const [i, { app, port }] of servers.entries()) {
      await load.goesOn();
      const slow: Promise<unknown>[] = [];
      await eventually(() => {
        slow.push(client.call(['hold', 1]));
        expect(servers[i]!.seen.held).not.toEqual([]);
      });
      const closed = app.close();
      await load.goesOn();
      for (const { seen } of servers) for (const { answer } of seen.held.splice(0)) answer();
      expect(await Promise.all(slow)).toEqual(slow.map(() => 1));
      await closed;
      servers[i] = await bootLab({ port });
    }
    await load.goesOn();
    expect(await load.stop()).toEqual([]);
  });
});
