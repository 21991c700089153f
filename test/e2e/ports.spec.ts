import { UbfClient, UbfServer } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import type { Socket } from 'node:net';
import { boot, clientOf, onCleanup } from '../support/apps.js';
import { freePort } from '../support/ports.js';
import { shop } from './fixtures/shop.contract.js';
import { shopWith, TEA } from './fixtures/shop.js';

describe('a port given as a decimal string', () => {
  it('serves a server, its listeners, a client and its addresses', async () => {
    const port = String(await freePort());
    expect((await boot(shopWith(), { port })).port).toBe(Number(port));
    const other = String((await boot(shopWith(), { listeners: [{ port: '0' }] })).port);
    for (const where of [{ port }, { addresses: [{ port: other }] }])
      expect(await clientOf({ contract: shop, ...where }).call(TEA)).toEqual(['size', 2]);
  });

  it('serves a mock, and as a local port or a range of them', async () => {
    const mock = new UbfMock(shop);
    onCleanup(() => mock.close());
    const { port } = await mock.listen({ port: '0' });
    for (const isRange of [false, true]) {
      const local = String(await freePort());
      const client = clientOf({ port, localPort: isRange ? [local, local] : local });
      await client.connect();
      expect(client.unwrap<Socket>().localPort).toBe(Number(local));
    }
  });

  it('is compared as a number in a range', () => {
    expect(() => new UbfClient({ localPort: ['9999', '10000'] })).not.toThrow();
    expect(() => new UbfClient({ localPort: ['10000', '9999'] })).toThrow("'localPort' must be");
  });

  it.each(['', ' 80', '0x50', '8e1', '80.0', '-1', '65536', 'http'])('is not %j', (port) => {
    expect(() => new UbfServer({ port })).toThrow("'port' must be a whole number from 0 to 65535");
    expect(() => new UbfClient({ port })).toThrow("'port' must be a whole number from 0 to 65535");
  });
});
