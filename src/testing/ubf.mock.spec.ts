import { Inject, Injectable } from '@nestjs/common';
import { ClientsModule } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { UbfClient } from 'nestjs-ubf';
import { atom, tuple, type Contract, type ContractTypes } from 'nestjs-ubf/core';
import { recordEvents, UbfMock, type MockOptions } from 'nestjs-ubf/testing';
import { lastValueFrom } from 'rxjs';
import { irc, type Irc } from '../../examples/irc/irc.contract.js';
import { shop } from '../../test/e2e/fixtures/shop.contract.js';
import { clientOf, eventually, gate, onCleanup } from '../../test/support/apps.js';
import { RawPeer } from '../../test/support/raw-peer.js';

function mockOf<Types extends ContractTypes>(
  contract: Contract<Types>,
  options?: MockOptions<Types>,
) {
  const mock = new UbfMock(contract, options);
  onCleanup(() => mock.close());
  return mock;
}

describe('a mock', () => {
  it('stands in for an injected client, and records the calls', async () => {
    @Injectable()
    class Greeter {
      constructor(@Inject('IRC') private readonly chat: UbfClient<Irc>) {}

      async greet() {
        const [, nick] = await this.chat.call('logon');
        return this.chat.call(['msg', 'nest', `I am ${nick}`]);
      }
    }
    const mock = mockOf(irc, {
      replies: { logon: ['ok', 'ann'], say: ([, group]) => group === 'nest' },
    });
    const module = await Test.createTestingModule({
      imports: [
        ClientsModule.register([
          { name: 'IRC', customClass: UbfClient, options: { contract: irc } },
        ]),
      ],
      providers: [Greeter],
    })
      .overrideProvider('IRC')
      .useValue(mock.client())
      .compile();
    expect(await module.get(Greeter).greet()).toBe(true);
    expect(mock.calls).toEqual([
      { name: 'logon', state: 'start', request: 'logon', reply: ['ok', 'ann'], next: 'active' },
      {
        name: 'say',
        state: 'active',
        request: ['msg', 'nest', 'I am ann'],
        reply: true,
        next: 'active',
      },
    ]);
  });

  it('gives the same replies for a seed, however its sessions take turns', async () => {
    const replies = async (seed: number, order: number[]) => {
      const client = mockOf(irc, { seed, state: 'active' }).client();
      await client.connect();
      const sessions = [await client.openSession(), await client.openSession()];
      const seen: unknown[][] = [[], []];
      for (const i of order) seen[i]!.push(await sessions[i]!.call('groups'));
      return seen;
    };
    const first = await replies(7, [0, 0, 0, 1, 1, 1]);
    expect(await replies(7, [1, 0, 1, 0, 1, 0])).toEqual(first);
    expect(await replies(8, [0, 0, 0, 1, 1, 1])).not.toEqual(first);
    expect(first[0]).not.toEqual(first[1]);
  });

  it('builds its replies from the values given', async () => {
    const client = mockOf(irc, { values: { nick: ['ann'] } }).client();
    expect(await client.call('logon')).toEqual(['ok', 'ann']);
  });

  it('uses single overrides in order, then the standing one, and forgets both on reset', async () => {
    const mock = mockOf(irc, { state: 'active', replies: { listGroups: ['kept'] } });
    mock
      .reply('listGroups', ['c'])
      .replyOnce('listGroups', ['a'])
      .replyOnce('listGroups', async () => ['b']);
    const client = mock.client();
    const seen = [];
    for (let i = 0; i < 4; i++) seen.push(...(await client.call('groups')));
    expect(seen).toEqual(['a', 'b', 'c', 'c']);
    mock.reset();
    expect(await client.call('groups')).toEqual(['kept']);
    expect(mock.calls).toHaveLength(1);
  });

  it('goes to the first state listed for a reply, unless told another', async () => {
    const mock = mockOf(shop).reply('checkout', 'ok');
    mock.replyOnce('checkout', (_, context) => (context.moveTo('browsing'), 'ok'));
    const client = mock.client();
    await client.call('checkout');
    expect(client).toBeInState('browsing');
    await client.call('checkout');
    expect(client).toBeInState('paying');
  });

  it('fails a call whose override throws or breaks the contract, and goes on', async () => {
    const mock = mockOf(irc)
      .replyOnce('logon', () => Promise.reject(new Error('the database is down')))
      .replyOnce('logon', () => 42 as any);
    const client = mock.client();
    await expect(client.call('logon')).toBreakContract('server', { reason: 'database is down' });
    await expect(client.call('logon')).toBreakContract('server', { state: 'start' });
    expect(mock.problems).toHaveLength(2);
    expect(mock.calls.map(({ reply }) => reply)).toEqual([undefined, undefined]);
    await client.call('logon');
    expect(client).toBeInState('active');
  });

  it('refuses a mistaken override at once', () => {
    const mock = mockOf(irc);
    // @ts-expect-error There is no such request.
    expect(() => mock.reply('logn', 'ok')).toThrow("Did you mean 'logon'?");
    // @ts-expect-error A nick is a string.
    expect(() => mock.reply('logon', ['ok', 42])).toThrow('at [1], 42 is not a string');
    // @ts-expect-error There is no such state.
    expect(() => new UbfMock(irc, { state: 'idle' })).toThrow("'start' or 'active'");
    expect(() => new UbfMock(irc, { values: { grop: ['a'] } })).toThrow("Did you mean 'group'?");
  });

  it('sends events to the sessions whose state allows them', async () => {
    const mock = mockOf(irc, { values: { nick: ['bob'] } });
    expect(() => mock.emit(['joins', 'ann', 'nest'])).toThrow('no client is connected');
    const client = mock.client();
    const outsider = await client.openSession();
    expect(() => mock.emit(['joins', 'ann', 'nest'])).toThrow("does not allow it in state 'start'");
    await client.call('logon');
    mock.emit(['joins', 'ann', 'nest']);
    expect(mock.emitGenerated('left')).toBe(1);
    mock.reply(
      'say',
      ([, group, text], { session }) => (session.emit(['msg', 'me', group, text]), true),
    );
    await client.call(['msg', 'nest', 'hi']);
    await expect(client).toReceiveEvents([
      ['joins', 'ann', 'nest'],
      ['leaves', 'bob', expect.any(String)],
      ['msg', 'me', 'nest', 'hi'],
    ]);
    await expect(outsider).toReceiveEvents([]);
    // @ts-expect-error A group is a string.
    expect(() => mock.emit(['joins', 'ann', 1])).toThrow('at [2]');
    expect(() => mock.emitGenerated('joind')).toThrow("Did you mean 'joined'?");
  });

  it("records the client's events", async () => {
    const mock = mockOf(shop);
    await lastValueFrom(mock.client().emit('ping', ['ping', 3]));
    await eventually(() => expect(mock.events).toEqual([['ping', 3]]));
  });

  it('listens on a port, begins in its service, and refuses what the contract does', async () => {
    const mock = mockOf(irc).reply('logon', ['ok', 'ann']);
    const peer = await RawPeer.connect((await mock.listen()).port!);
    expect(await peer.next()).toEqual(tuple(atom('ubf1.0'), 'irc', expect.any(String)));
    expect(await peer.ask(`'groups'$`)).toEqual(
      tuple(tuple(atom('clientBrokeContract'), atom('groups'), [atom('logon')]), atom('start')),
    );
    expect(await peer.ask(`'logon'$`)).toEqual(tuple(tuple(atom('ok'), 'ann'), atom('active')));
    expect(mock.problems.map(String)).toEqual([
      expect.stringContaining('client broke the contract'),
    ]);

    const client = clientOf({
      contract: irc,
      format: 'jsf',
      port: (await mock.listen({ format: 'jsf' })).port,
    });
    const events = recordEvents(client);
    await client.call('logon');
    mock.emit(['joins', 'bob', 'nest']);
    await expect(client).toReceiveEvent(['joins', 'bob', 'nest']);
    expect(events).toHaveLength(1);
  });

  it('closes even with a call left unanswered', async () => {
    const began = gate();
    const mock = mockOf(irc).reply('logon', () => (began.open(), new Promise(() => undefined)));
    const call = mock
      .client()
      .call('logon')
      .catch(({ code }) => code);
    await began.opened;
    await mock.close();
    expect(await call).toBe('closed');
    expect(() => mock.client()).toThrow('it has been closed');
  });
});
