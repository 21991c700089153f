import { jsonRpc, type JsonRpcOptions } from 'nestjs-ubf';
import { boot, clientOf, rejectionOf } from '../support/apps.js';
import { bootHttp, PLATFORMS, post } from '../support/http-apps.js';
import { depot, DepotController, SHORTAGE } from './fixtures/depot.js';

const MODULE = { controllers: [DepotController] };

describe.each(PLATFORMS)('JSON-RPC on %s', (platform) => {
  async function bootDepot(options: object = {}, transport: Partial<JsonRpcOptions> = {}) {
    const { app, url } = await bootHttp(MODULE, { platform, server: { services: [depot] } });
    const client = clientOf({
      contract: depot,
      transport: jsonRpc({ url, ...transport }),
      ...options,
    });
    const read = (name: string, metadata?: Record<string, string>) =>
      client.call(['read', name], { metadata });
    return { url, client, read, openings: app.get(DepotController).openings };
  }

  it('gives the headers to the start hook and the handler as metadata', async () => {
    const { url, openings } = await bootDepot();
    const batch = ['x-user', 'set-cookie', 'constructor'].map((name, id) => ({
      jsonrpc: '2.0',
      id,
      method: 'read',
      params: [name],
    }));
    const { json } = await post(url, batch, { 'X-User': 'ann', 'set-cookie': ['a', 'b'] });
    expect(json.map(({ result }: any) => result)).toEqual(['ann', 'a, b', 'none']);
    expect(openings).toMatchObject([{ 'x-user': 'ann' }]);
  });

  it("sends a call's metadata over the client's, and that over the transport's headers", async () => {
    const headers = { A: 'transport', B: 'transport' };
    const { read } = await bootDepot({ metadata: { b: 'client', c: 'client' } }, { headers });
    const values = await Promise.all(['a', 'b', 'c'].map((name) => read(name, { C: 'Zoë 🙂' })));
    expect(values).toEqual(['transport', 'client', 'Zoë 🙂']);
  });

  it('sends metadata with the request for the contract too', async () => {
    const { read, openings } = await bootDepot({ contract: 'remote', metadata: { token: 't' } });
    await read('token');
    expect(openings.map(({ token }) => token)).toEqual(['t', 't']);
  });

  it('leaves out the names that HTTP reserves, and refuses what no header can hold', async () => {
    const { url, read } = await bootDepot();
    const hop = { host: 'other', 'content-length': '1', 'content-encoding': 'gzip', expect: 'x' };
    expect(await read('host', hop)).toBe(new URL(url).host);
    expect(await rejectionOf(read('a', { a: 'b\r\nc: d' }))).toMatchObject({
      code: 'invalid_value',
      mayHaveRun: false,
    });
  });

  it('gathers an async iterable whole', async () => {
    const { client } = await bootDepot();
    expect(await client.call(['count', 3])).toEqual([1, 2, 3]);
    const items = [];
    for await (const item of client.stream(['count', 2])) items.push(item);
    expect(items).toEqual([1, 2]);
  });

  it('tells of a failure what a multiplexed connection does', async () => {
    const { client } = await bootDepot();
    const { port } = await boot(MODULE, { services: [depot] });
    const socket = clientOf({ contract: depot, port });
    const facts = async (work: Promise<unknown>) => {
      const { code, status, details, mayHaveRun } = await rejectionOf(work);
      return { code, status, details, mayHaveRun };
    };
    const hows = ['missing', 'short', 'words', 'down', 'crash', 'lie'];
    for (const request of [...hows.map((how) => ['fail', how]), 'locked'])
      expect(await facts(client.call(request))).toEqual(await facts(socket.call(request)));
    for (const door of ['shut', 'broken']) {
      const options = { metadata: { door } };
      expect(await facts(client.call('locked', options))).toEqual(
        await facts(socket.openSession(options)),
      );
    }
    expect(await facts(client.call(['fail', 'short']))).toMatchObject({
      status: 409,
      details: SHORTAGE,
    });
  });

  it('tells a 1.1 peer only the reason', async () => {
    const { client } = await bootDepot({}, { version: '1.1' });
    for (const [how, status] of Object.entries({ short: 400, crash: 500, lie: 500 })) {
      const error = await rejectionOf(client.call(['fail', how]));
      expect([how, error.status, error.details]).toEqual([how, status, undefined]);
    }
  });
});
