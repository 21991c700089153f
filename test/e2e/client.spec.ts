import { jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { UbfBreachError, UbfClient, UbfError, UbfHandler, UbfStart } from 'nestjs-ubf';
import { atom, parseContract, tuple, type Term } from 'nestjs-ubf/core';
import { Socket } from 'node:net';
import { config, firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { boot, clientOf, eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { rawServer, type RawPeer } from '../support/raw-peer.js';
import { jobs, type Jobs } from './fixtures/jobs.contract.js';
import { shop } from './fixtures/shop.contract.js';
import { shopWith, TEA, TillController, type Shopper } from './fixtures/shop.js';

const shopper = async (multiplex?: boolean) =>
  clientOf({ contract: shop, multiplex, port: (await boot(shopWith())).port });

/** A server that says hello as this service, and is then played by the test. */
async function scripted(service: string) {
  const connected = gate<RawPeer>();
  const port = await rawServer((peer) => {
    peer.write(`{'ubf1.0' "${service}" ""}$`);
    connected.open(peer);
  });
  return { port, peer: connected.opened };
}

describe('send', () => {
  it('gives false and undefined as the replies that they are', async () => {
    const client = await shopper();
    for (const value of [false, undefined]) {
      expect(await lastValueFrom(client.send('peek', ['peek', value]).pipe(toArray()))).toEqual([
        value,
      ]);
    }
  });

  it('takes undefined as a request', async () => {
    const contract = parseContract(
      `${HEADER}+TYPES nothing() :: undefined. +ANYSTATE nothing() => integer().`,
    );
    const { port, peer } = await scripted('t');
    const reply = firstValueFrom(clientOf({ contract, port }).send('nothing', undefined));
    expect(await (await peer).next()).toEqual(atom('undefined'));
    (await peer).write(`{0 'none'}$`);
    expect(await reply).toBe(0);
  });

  it('is cold, and calls once for each subscription', async () => {
    const add = (await shopper()).send('add', TEA);
    expect([await firstValueFrom(add), await firstValueFrom(add)]).toEqual([
      ['size', 2],
      ['size', 4],
    ]);
  });

  it('names the nearest type when the pattern is none', async () => {
    const error = await rejectionOf(
      firstValueFrom((await shopper()).send('chekout' as 'checkout', 'checkout')),
    );
    expect(error.message).toContain(
      "has no request chekout(); the pattern is the name of a type. Did you mean 'checkout'?",
    );
  });

  it("throws away an unsubscribed call's reply", async () => {
    const { port, peer } = await scripted('jobs');
    const client = clientOf({ contract: jobs, port });
    const first = client.send('run', ['run', 1]).subscribe();
    await (await peer).next();
    first.unsubscribe();
    const second = client.call(['run', 2]);
    await (await peer).next();
    (await peer).write(`{1 'none'}\${2 'none'}$`);
    expect(await second).toBe(2);
  });

  it('settles every other call when one subscriber throws', async () => {
    const unhandled: unknown[] = [];
    config.onUnhandledError = (error) => unhandled.push(error);
    onCleanup(() => (config.onUnhandledError = null));
    const client = await shopper();
    client.send('add', TEA).subscribe(() => JSON.parse(''));
    expect(await client.call(TEA)).toEqual(['size', 4]);
    await eventually(() => expect(unhandled).toHaveLength(1));
  });
});

describe('a client with the contract', () => {
  it('refuses a bad request without sending it', async () => {
    const { port, peer } = await scripted('shop');
    const client = clientOf({ contract: shop, port });
    const error = await rejectionOf(client.call(['pay', 42] as any));
    expect(error).toBeInstanceOf(UbfBreachError);
    expect(error.message).toBe(
      [
        'shop: client broke the contract',
        '  got       {pay, 42}',
        '  expected  pay() = {pay, ubfstring()}',
        '  at [1]    42 is not a string',
      ].join('\n'),
    );

    const first = client.call('cancel');
    expect(await (await peer).next()).toEqual(atom('cancel'));
    (await peer).write(`{'ok' 'browsing'}$`);
    await first;
    expect((await rejectionOf(client.call(['pay', 'card']))).message).toContain(
      "pay() may come only in state 'paying'",
    );
    await client.close();
    expect(await (await peer).rest()).toEqual([]);
  });

  it.each([true, false])(
    'leaves a pipelined request for the server to judge by its state (multiplex: %s)',
    async (multiplex) => {
      const client = await shopper(multiplex);
      const replies = await Promise.all([
        client.call(TEA),
        client.call('checkout'),
        client.call(['pay', 'bad']),
        rejectionOf(client.call(TEA)),
      ]);
      expect(replies).toEqual([
        ['size', 2],
        'ok',
        'declined',
        expect.objectContaining({ blame: 'client', state: 'paying' }),
      ]);
    },
  );

  it.each([
    [`{{'size' -1} 'browsing'}$`, '-1 is not 0..1000'],
    [`{{'size' 1} 'paying'}$`, "this reply may not lead to the state 'paying'"],
  ])('blames the server for the reply %s', async (reply, problem) => {
    const { port, peer } = await scripted('shop');
    const call = rejectionOf(clientOf({ contract: shop, port }).call(TEA));
    await (await peer).next();
    (await peer).write(reply);
    expect(await call).toMatchObject({
      code: 'server_broke_contract',
      message: expect.stringContaining(problem),
    });
  });

  it('never takes an event for a reply, drops a bad one, and keeps both in order', async () => {
    const { port, peer } = await scripted('shop');
    const client = clientOf({ contract: shop, port });
    const order: unknown[] = [];
    client.events().subscribe(([, text]) => order.push(text));
    const call = client.call('cancel').then((reply) => order.push(reply));
    await (await peer).next();
    const event = (body: string) => `{'event_out' {${body}}}$`;
    (await peer).write(
      `${event(`'offer' "é before"`)}{'ok' 'browsing'}$${event(`'paid' "not now"`)}${event(`'offer' "after"`)}`,
    );
    await call;
    await eventually(() => expect(order).toEqual(['é before', 'ok', 'after']));
  });

  it('sends an event with no one subscribed, and refuses one that the state does not allow', async () => {
    const client = await shopper();
    const answer = firstValueFrom(client.events());
    client.emit('ping', ['ping', 7]);
    expect(await answer).toEqual(['offer', 'pong 7']);
    await client.call(TEA);
    await client.call('checkout');
    expect((await rejectionOf(firstValueFrom(client.emit('ping', ['ping', 8])))).blame).toBe(
      'client',
    );
  });

  it('asks which request is meant when one state accepts both', async () => {
    const contract = parseContract(
      `${HEADER}+TYPES quit() :: quit; line() :: ubfstring().
       +STATE a quit() => quit() & a. +ANYSTATE line() => quit().`,
    );
    const { port, peer } = await scripted('t');
    const client = clientOf({ contract, port });
    expect((await rejectionOf(client.call('quit'))).message).toMatch(
      /could be quit\S* or line\S*; name the one you mean, with send\(\)/,
    );
    client.call('hi').catch(() => {});
    for (const name of ['quit', 'line']) client.send(name, 'quit').subscribe({ error() {} });
    const { received } = await peer;
    await eventually(() => expect(received).toEqual(['hi', atom('quit'), 'quit']));
  });

  it.each([
    ['a catch-all', '+ANYSTATE term() => quit(); quit() => quit().'],
    [
      'a string of another state',
      '+STATE a quit() => quit() & b. +STATE b ubfstring() => quit() & a.',
    ],
  ])('prefers an atom to %s', async (_, rules) => {
    const contract = parseContract(`${HEADER}+TYPES quit() :: quit. ${rules}`);
    const { port, peer } = await scripted('t');
    clientOf({ contract, port })
      .call('quit')
      .catch(() => {});
    expect(await (await peer).next()).toEqual(atom('quit'));
  });

  it('gives the events that follow the reply into stop, and closes if the server does not', async () => {
    const contract = parseContract(
      `${HEADER}+TYPES bye() :: bye. +STATE a bye() => bye() & stop. +ANYSTATE EVENT => bye().`,
    );
    const { port, peer } = await scripted('t');
    const session = await clientOf({ contract, port }).openSession();
    const events = lastValueFrom(session.events().pipe(toArray()));
    const reply = session.call('bye');
    await (await peer).next();
    (await peer).write(`{'bye' 'stop'}\${'event_out' 'bye'}$`);
    await reply;
    expect([session.ended, (await rejectionOf(session.call('bye'))).code]).toEqual([
      true,
      'closed',
    ]);
    (await peer).write(`{'event_out' 'bye'}$`);
    expect([await events, await (await peer).rest()]).toEqual([['bye', 'bye'], []]);
  });
});

describe('a client without a local contract', () => {
  it('speaks in terms, and says so when it is given a plain value', async () => {
    const client = clientOf({ port: (await boot(shopWith())).port, service: 'shop' });
    expect(await client.call(tuple(atom('peek'), atom('true')))).toEqual(atom('true'));
    expect((await rejectionOf(client.call('cancel'))).message).toContain(
      'a client without a contract sends terms',
    );
  });

  it("can use the server's", async () => {
    const client = clientOf({
      port: (await boot(shopWith())).port,
      service: 'shop',
      contract: 'remote',
    });
    expect(await client.call(TEA)).toEqual(['size', 2]);
  });

  it("gives a start hook's events as plain values, by the server's contract", async () => {
    @Controller()
    class Greeter {
      @UbfStart(shop)
      start(@Ctx() { session }: Shopper) {
        session.emit(['offer', 'welcome']);
      }
    }
    const { port } = await boot(shopWith(TillController, Greeter));
    const client = clientOf({ port, service: 'shop', contract: 'remote' });
    for (const source of [client, await client.openSession()])
      expect(await firstValueFrom(source.events())).toEqual(['offer', 'welcome']);
  });
});

describe('connections', () => {
  it.each([true, false])(
    'a session ends at stop, and the default one then starts afresh (multiplex: %s)',
    async (multiplex) => {
      const client = await shopper(multiplex);
      const session = await client.openSession();
      const events = lastValueFrom(session.events().pipe(toArray()));
      for (const caller of [session, client]) {
        await Promise.all([caller.call(TEA), caller.call('checkout')]);
        expect(await caller.call(['pay', 'good'])).toBe('ok');
      }
      expect([session.state, session.ended, await events]).toEqual(['stop', true, []]);
      expect((await rejectionOf(session.call('whoami'))).code).toBe('closed');
      expect(await client.call(TEA)).toEqual(['size', 2]);
    },
  );

  it.each([
    ['closes', (peer: RawPeer) => peer.socket.end()],
    ['resets', (peer: RawPeer) => peer.socket.resetAndDestroy()],
    ['sends what is not UBF', (peer: RawPeer) => peer.write('}')],
    ['sends a reply without a state', (peer: RawPeer) => peer.write('1$')],
  ])('every pending call is rejected when the server %s', async (_, fail) => {
    const { port, peer } = await scripted('jobs');
    const client = clientOf({ contract: jobs, port, pipelining: false, reconnect: false });
    const calls = Promise.all([1, 2, 3].map((job) => rejectionOf(client.call(['run', job]))));
    await (await peer).next();
    fail(await peer);
    expect((await calls).map(({ code }) => code)).toEqual(new Array(3).fill('connection_lost'));
    expect(await (await peer).rest()).toEqual([]);
  });

  it.each([true, false])('a pool lets calls pass a slow one (multiplex: %s)', async (multiplex) => {
    const slow = gate<Term>();
    @Controller()
    class Worker {
      @UbfHandler(jobs.anystate.run)
      async run(@Payload() [, job]: Jobs.Run) {
        return job === 'slow' ? slow.opened : job;
      }
    }
    const client = clientOf({
      contract: jobs,
      port: (await boot({ controllers: [Worker] })).port,
      multiplex,
      poolSize: 2,
    });
    const first = client.call(['run', 'slow']);
    expect([await client.call(['run', 1]), await client.call(['run', 2])]).toEqual([1, 2]);
    slow.open('at last');
    expect(await first).toBe('at last');
    expect(() => new UbfClient({ contract: shop, multiplex, poolSize: 2 })).toThrow(
      'a pool needs a contract with no states',
    );
  });

  it('a client connects from the first free port of its range', async () => {
    const { port } = await boot(shopWith());
    const last = Math.min(port + 200, 65_535);
    const client = clientOf({ contract: shop, port, localPort: [port, last] });
    await client.connect();
    const { localPort } = client.unwrap<any>();
    expect(localPort > port && localPort <= last).toBe(true);
  });

  it('a client reads the bytes that its runtime hands it, in whichever buffer', async () => {
    const connect = jest.spyOn(Socket.prototype, 'connect');
    onCleanup(() => connect.mockRestore());
    const { port, peer } = await scripted('t');
    const reply = clientOf({ port }).call(atom('ask'));
    await (await peer).next();
    const [[{ onread }]] = connect.mock.lastCall as any;
    const bytes = Buffer.from("{7 'none'}$");
    onread.callback(bytes.length, bytes);
    expect(await reply).toBe(7);
  });

  it('an unknown service is refused by name', async () => {
    const client = clientOf({ port: (await boot(shopWith())).port, service: 'shpo' });
    const error = await rejectionOf(client.connect());
    expect(error).toBeInstanceOf(UbfError);
    expect(error.message).toBe('the server refused to start a session with "shpo": noSuchService');
  });
});
