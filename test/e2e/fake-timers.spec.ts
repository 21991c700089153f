import { jest } from '@jest/globals';
import { inProcess } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import { boot, clientOf, gate, rejectionOf } from '../support/apps.js';
import { BELL, bell } from './fixtures/bell.js';
import { shop } from './fixtures/shop.contract.js';
import { shopWith, TEA } from './fixtures/shop.js';

afterEach(() => void jest.useRealTimers());

describe.each(['fake', 'real again'])('with timers that are %s', (clock) => {
  beforeEach(() => void (clock === 'fake' && jest.useFakeTimers()));

  it('calls a service over a socket and in process, and closes', async () => {
    const { app, server, port } = await boot(shopWith());
    for (const way of [{ port }, { transport: inProcess(server) }]) {
      const client = clientOf({ contract: shop, ...way });
      expect(await client.call(TEA)).toEqual(['size', 2]);
      await client.close();
    }
    await app.close();
  });

  it('lets a mock answer more calls than fit in a turn, and send events', async () => {
    const mock = new UbfMock(bell);
    const client = mock.client();
    const replies = await Promise.all(Array.from({ length: 1_500 }, () => client.call('ping')));
    expect(new Set(replies)).toEqual(new Set(['pong']));
    const heard = gate<unknown>();
    client.events().subscribe(heard.open);
    mock.emit(BELL);
    expect(await heard.opened).toBe(BELL);
    await mock.close();
  });
});

it("lets a test drive a call's time-out, and closes a mock that never answered", async () => {
  jest.useFakeTimers();
  const asked = gate();
  const mock = new UbfMock(bell).reply('ping', () => (asked.open(), gate().opened));
  const failure = rejectionOf(mock.client().call('ping', { timeout: 3_600_000 }));
  await asked.opened;
  jest.advanceTimersByTime(3_600_000);
  expect((await failure).code).toBe('timeout');
  await mock.close();
});
