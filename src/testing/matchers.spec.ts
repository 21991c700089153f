import { expect as importedExpect } from '@jest/globals';
import { stripVTControlCharacters } from 'node:util';
import { UbfClient } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import { irc } from '../../examples/irc/irc.contract.js';
import { shop } from '../../test/e2e/fixtures/shop.contract.js';
import { onCleanup, rejectionOf } from '../../test/support/apps.js';

async function member() {
  const mock = new UbfMock(irc).reply('logon', ['ok', 'ann']).reply('listGroups', ['nest']);
  onCleanup(() => mock.close());
  const client = mock.client();
  await client.call('logon');
  return { mock, client };
}

const complaint = async (check: () => unknown) =>
  stripVTControlCharacters((await rejectionOf((async () => check())())).message);

describe('toBeInState', () => {
  it('shows both states', async () => {
    const { client } = await member();
    expect(client).not.toBeInState('start');
    expect(await complaint(() => expect(client).toBeInState('start'))).toBe(
      'expect(client).toBeInState(state)\n\nExpected state: "start"\nReceived state: "active"',
    );
    expect(await complaint(() => expect(client).not.toBeInState('active'))).toContain(
      'Expected state: not "active"',
    );
  });

  it('knows a session that has stopped, and opens no other to look for events', async () => {
    await using mock = new UbfMock(shop, { state: 'paying', replies: { pay: 'ok' } });
    const client = mock.client();
    await client.call(['pay', 'card']);
    await expect(client).toReceiveEvents([]);
    expect(client).toBeInState('stop');
    await client.call('whoami');
    expect(client).toBeInState('paying');
  });

  it('says when there is no state', async () => {
    expect(await complaint(() => expect(new UbfClient()).toBeInState('start'))).toContain(
      'it is not connected',
    );
  });
});

describe('toBreakContract', () => {
  it('takes a promise, an Observable or an error', async () => {
    const { client } = await member();
    await expect(client.call('logon')).toBreakContract();
    await expect(client.send('logon', 'logon')).toBreakContract('client', { state: 'active' });
    await expect(client.call('logon')).rejects.toBreakContract('client');
    await expect(client.call('groups')).not.toBreakContract();
  });

  it('shows the reply, the other breach or the other error', async () => {
    const { client } = await member();
    expect(
      await complaint(() => expect(client.call('groups')).toBreakContract('client')),
    ).toContain('Expected: a breach by the client\nReceived: the reply ["nest"]');
    for (const args of [
      ['server'],
      ['client', { state: 'start' }],
      ['client', { reason: 'x' }],
    ] as any[][]) {
      expect(
        await complaint(() => expect(client.call('logon')).toBreakContract(...args)),
      ).toContain("Received: irc: client broke the contract in state 'active'\n  got       logon");
    }
    expect(
      await complaint(() => expect(Promise.reject(new RangeError('boom'))).toBreakContract()),
    ).toContain('no breach, but RangeError: boom');
  });
});

describe('the event matchers', () => {
  it('wait for an event that is yet to come', async () => {
    const { mock, client } = await member();
    const waiting = expect(client).toReceiveEvent(['joins', expect.stringMatching(/^b/), 'nest']);
    setImmediate(() => mock.emit(['joins', 'bob', 'nest']));
    await waiting;
  });

  it('list what came instead', async () => {
    const { mock, client } = await member();
    mock.emit(['joins', 'bob', 'nest']);
    await expect(client).toReceiveEvents([['joins', 'bob', 'nest']]);
    expect(
      await complaint(() =>
        expect(client).toReceiveEvent(['leaves', 'bob', 'nest'], { timeout: 1 }),
      ),
    ).toContain(`Received: 1 event, and it is in state 'active'\n  1. ["joins", "bob", "nest"]`);
    expect(
      await complaint(() => expect(client).toReceiveEvents([['joins', 'eve', 'nest']])),
    ).toContain('They first differ at event 1.');
  });

  it('see an event that is still on its way before they deny it', async () => {
    const { mock, client } = await member();
    await expect(client).not.toReceiveEvent(['joins', 'bob', 'nest']);
    mock.emit(['joins', 'bob', 'nest']);
    expect(
      await complaint(() => expect(client).not.toReceiveEvent(['joins', 'bob', 'nest'])),
    ).toContain('Received: 1 event');
    mock.emit(['leaves', 'bob', 'nest']);
    expect(
      await complaint(() => expect(client).toReceiveEvents([['joins', 'bob', 'nest']])),
    ).toContain('differ at event 2');
  });

  it('do not wait on a session that has closed', async () => {
    const session = await (await member()).client.openSession();
    await session.close();
    expect(
      await complaint(() =>
        expect(session).toReceiveEvent(['joins', 'a', 'b'], { timeout: Infinity }),
      ),
    ).toContain('no events, and it has closed');
  });
});

it.each<[string, () => unknown]>([
  ['a client or a session', () => expect(undefined).not.toBeInState('start')],
  ['a call that has not been awaited', () => expect('ok').not.toBreakContract()],
  ['recordEvents()', () => expect(new UbfClient()).not.toReceiveEvent('x')],
  ["'blame' must be", () => expect(Promise.resolve()).not.toBreakContract('cleint' as any)],
])('fails under .not too when it needs %s', async (message, check) => {
  expect(await complaint(check)).toContain(message);
});

it('is typed by the contract, under @jest/globals as under @types/jest', async () => {
  const { mock, client } = await member();
  mock.emit(['joins', 'bob', 'nest']);
  importedExpect(client).toBeInState('active');
  await importedExpect(client).toReceiveEvent(['joins', importedExpect.any(String), 'nest']);
  // @ts-expect-error There is no such state.
  importedExpect(client).not.toBeInState('idle');
  // @ts-expect-error There is no such state.
  expect(client).not.toBeInState('idle');
  // @ts-expect-error There is no such event.
  await importedExpect(client).not.toReceiveEvent(['joined', 'bob', 'nest']);
  // @ts-expect-error There is no such event.
  await expect(client).not.toReceiveEvent(['joined', 'bob', 'nest']);
});
