import { NestFactory } from '@nestjs/core';
import { bootUbf } from 'nestjs-ubf/testing';
import { clientOf, eventually, onCleanup } from '../../test/support/apps.js';
import { faultyNetwork } from '../../test/support/faulty-network.js';
import { booking } from './booking.contract.js';
import { GatewayModule } from './gateway/gateway.module.js';
import { BookingModule } from './service/booking.module.js';
import { startTracing } from './tracing.js';

const key = 'sesame';
const metadata = { authorization: `Bearer ${key}` };
const stay = { from: new Date('2030-05-01'), nights: 2 };
const spans: string[] = [];
beforeAll(() => startTracing((line) => spans.push(line)));

async function startService() {
  const service = await bootUbf(BookingModule.register({ key }), {
    contract: booking,
    client: { metadata },
  });
  onCleanup(() => service.close());
  return { client: service.client, port: service.server.addresses[0]!.port! };
}

async function startGateway() {
  const { port } = await startService();
  const app = await NestFactory.create(GatewayModule.register({ key, port }), { logger: false });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return (path: string, token: string, body?: object) =>
    fetch(url + path, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
}

describe('the booking service', () => {
  it('wants its key, and then a login', async () => {
    const { client, port } = await startService();
    const stranger = clientOf({ contract: booking, port });
    await expect(stranger.call(['login', 'ann-token'])).rejects.toMatchObject({ status: 403 });
    await expect(client.call(['search', stay])).toBreakContract('client');
    expect(await client.call(['login', 'ann-token'])).toEqual({ name: 'Ann' });
  });

  it('keeps a hold through a lost connection', async () => {
    const network = await faultyNetwork((await startService()).port);
    const ann = await clientOf({ contract: booking, port: network.port, metadata }).openSession();
    await ann.call(['login', 'ann-token']);
    await ann.call({ room: 'attic', stay });
    network.cut();
    expect(await ann.call('confirm')).toMatchObject({ guest: 'Ann', room: 'attic', stay });
    expect(network.connections).toBe(2);
  });

  it('frees a room when its hold is released, or its session ends', async () => {
    const { client: bob } = await startService();
    const ann = await bob.openSession();
    await bob.call(['login', 'bob-token']);
    await ann.call(['login', 'ann-token']);
    for (const giveUp of [() => ann.call('release'), () => ann.close()]) {
      await ann.call({ room: 'attic', stay });
      expect(await bob.call(['search', stay])).toEqual([{ room: 'garden', price: '240.00' }]);
      await giveUp();
      await eventually(async () => expect(await bob.call(['search', stay])).toHaveLength(2));
    }
  });
});

describe('the booking gateway', () => {
  const attic = { room: 'attic', from: '2030-05-01', nights: 2 };

  it('books a room in one trace, and streams the offers that are left', async () => {
    const request = await startGateway();
    const booked = await request('/bookings', 'ann-token', attic);
    expect(await booked.json()).toMatchObject({ guest: 'Ann', room: 'attic', price: '179.00' });
    for (const name of ['meta_server/startSession', 'booking/confirm'])
      expect(spans).toContain(`${booked.headers.get('x-trace-id')} SERVER ${name}`);

    const offers = await request('/offers?from=2030-05-02&nights=1', 'bob-token');
    expect(await offers.text()).toBe('{"room":"garden","price":"120.00"}\n');
  });

  it("answers with the status of the contract's errors", async () => {
    const request = await startGateway();
    await request('/bookings', 'ann-token', attic);
    const taken = await request('/bookings', 'bob-token', attic);
    expect(taken.status).toBe(409);
    expect(await taken.json()).toEqual({ takenUntil: '2030-05-03T00:00:00.000Z' });

    const refusals = await Promise.all([
      request('/bookings', 'bob-token', { ...attic, nights: 99 }),
      request('/bookings', 'bob-token', { ...attic, room: 'cellar' }),
      request('/bookings', 'eve-token', attic),
      request('/offers?from=2030-05-01&nights=0', 'bob-token'),
    ]);
    expect(refusals.map(({ status }) => status)).toEqual([400, 404, 401, 400]);
  });
});
