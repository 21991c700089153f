import jayson from 'jayson/promise/index.js';
import { execFile } from 'node:child_process';
import type { AddressInfo } from 'node:net';
import { promisify } from 'node:util';
import { jsonRpc } from 'nestjs-ubf';
import { clientOf, onCleanup, rejectionOf } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { bootHttp, PLATFORMS } from '../support/http-apps.js';
import { pluginContract, plugins } from '../support/plugins.js';

describe.each(PLATFORMS)('our server on %s', (platform) => {
  const bootCalc = () => {
    const { metadata, services } = plugins(['calc']);
    return bootHttp(metadata, { platform, server: { services } });
  };

  it('answers curl, with or without a content type', async () => {
    const { url } = await bootCalc();
    const curl = async (...args: string[]) =>
      (await promisify(execFile)('curl', ['-sS', '--noproxy', '*', '-m', '20', ...args, url]))
        .stdout;
    const scale = '{"jsonrpc":"2.0","id":1,"method":"scale","params":[{"x":1,"y":2},3]}';
    for (const header of [
      'Accept: */*',
      'Content-Type: application/json',
      'Content-Type;',
      'Transfer-Encoding: chunked',
      'Expect: 100-continue',
    ])
      expect(await curl('-H', header, '-d', scale)).toBe(
        '{"jsonrpc":"2.0","id":1,"result":{"x":3,"y":6}}',
      );
    expect(await curl('-d', '{"version":"1.1","id":1,"method":"ping","params":[]}')).toBe(
      '{"version":"1.1","id":1,"result":{"$A":"pong"},"error":null}',
    );
    expect(await curl('-w', '%{http_code}', '-d', '{"jsonrpc":"2.0","method":"ping"}')).toBe('204');
  });

  it('answers jayson: calls, errors, batches and notifications', async () => {
    const { port } = new URL((await bootCalc()).url);
    const client = jayson.client.http({ host: '127.0.0.1', port: Number(port), path: '/rpc' });
    expect((await client.request('sum', [[1, 2, 3]])).result).toBe(6);
    expect((await client.request('echo', { a: ['é', 1.5, null] })).result).toEqual({
      a: ['é', 1.5, null],
    });
    expect((await client.request('nope', [])).error.code).toBe(-32601);
    expect((await client.request('sum', ['x'])).error.code).toBe(-32602);
    expect(await client.request('ping', [], null as never)).toBeUndefined();
    const batch = [client.request('ping', [], 'a', false), client.request('crash', [], 'b', false)];
    expect(await client.request(batch)).toMatchObject([
      { id: 'a', result: 'pong' },
      { id: 'b', error: { code: -32603 } },
    ]);
  });
});

it('our client calls a jayson server that knows nothing of UBF', async () => {
  const server = new jayson.Server({
    ping: async () => 'pong',
    scale: async ([{ x, y }, factor]: any) => ({ x: x * factor, y: y * factor }),
    wrong: async () => 'oops',
  }).http();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const client = clientOf({ contract: pluginContract('calc'), transport: jsonRpc({ url }) });
  expect(await client.call('ping')).toBe('pong');
  expect(await client.call(['scale', { x: 1, y: 2 }, 3])).toEqual({ x: 3, y: 6 });
  expect((await rejectionOf(client.call('wrong'))).code).toBe('server_broke_contract');
  expect((await rejectionOf(client.call('crash'))).code).toBe('client_broke_contract');
});

it('our client calls our server over HTTPS, if it trusts the certificate', async () => {
  const { key, cert } = await identity('test');
  const { metadata, services } = plugins(['calc']);
  const app = { httpsOptions: { key, cert } };
  const url = (await bootHttp(metadata, { app, server: { services } })).url.replace(':', 's:');
  const ping = (tls?: object) =>
    clientOf({ contract: pluginContract('calc'), transport: jsonRpc({ url, tls }) }).call('ping');
  expect(await ping({ ca: cert })).toBe('pong');
  expect((await rejectionOf(ping())).code).toBe('connection_failed');
});
