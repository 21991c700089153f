import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { jsonRpc, type JsonRpcOptions } from 'nestjs-ubf';
import { atom, float, parseContract, tuple } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { clientOf, eventually, rejectionOf } from '../support/apps.js';
import { bootHttp, httpServer, type HttpSetup } from '../support/http-apps.js';
import { desk, DeskController } from './fixtures/desk.js';

const bootDesk = (setup: HttpSetup = {}) =>
  bootHttp(
    { controllers: [DeskController] },
    { ...setup, server: { services: [desk], ...setup.server } },
  );

describe.each(['1.1', '2.0'] as const)('a JSON-RPC %s client', (version) => {
  const connect = (url: string, options: Partial<JsonRpcOptions> = {}, more: object = {}) =>
    clientOf({ contract: desk, transport: jsonRpc({ url, version, ...options }), ...more });

  it('gives and takes the same values as over a socket', async () => {
    const client = connect((await bootDesk()).url);
    const order = { who: 'é', items: [{ sku: 'pen', count: 2, size: undefined }] };
    expect(await client.call('ping')).toBe('ok');
    expect(await firstValueFrom(client.send('order', order))).toEqual(['ok', order]);
    expect(await client.call(['same', 2n ** 70n])).toBe(2n ** 70n);
    expect(await client.call(['same', float(3)])).toEqual(float(3));
    for (const what of [atom('all'), 'all']) {
      const found = await client.call(tuple(atom('find'), what));
      expect(desk.toTerm('found', found)).toEqual(what);
    }
    expect(await client.meta.services()).toEqual(['desk']);
  });

  it('fails one call at a time, with the usual errors', async () => {
    const { url } = await bootDesk();
    const client = connect(url);
    const failure = (request: unknown) => rejectionOf(client.call(request));
    const broke = { code: 'server_broke_contract' };
    expect(await failure(['fail', 'refuse'])).toMatchObject({ ...broke, reason: 'out of stock' });
    expect(await failure(['fail', 'crash'])).toMatchObject({ reason: 'Internal server error' });
    expect(await failure(['fail', 'lie'])).toMatchObject(broke);
    expect((await failure(['bytes', 255, 1])).reason).toContain('not UTF-8');
    expect((await failure(['whoami', '\udcff'])).code).toBe('unencodable');
    expect((await failure('sit')).message).toContain('needs a session');
    const event = await rejectionOf(firstValueFrom(client.emit('bell', 'bell')));
    expect(event.message).toContain('needs a session');
    const banned = connect(url, { headers: { 'x-banned': '1' } }).call('ping');
    expect(await rejectionOf(banned)).toMatchObject({ code: 'refused', reason: 'not you' });
    const contract = parseContract(
      '+NAME("desk"). +VSN("0"). +TYPES x() :: x. +ANYSTATE x() => x().',
    );
    const outdated = connect(url, {}, { contract }).call('x');
    expect((await rejectionOf(outdated)).code).toBe('client_broke_contract');
    expect(await client.call('ping')).toBe('ok');
  });

  it('sends headers, and leaves out auth info', async () => {
    const { url } = await bootDesk({ endpoint: { authInfo: () => 'ann' } });
    const headers = async () => ({ authorization: 'Bearer sesame' });
    const client = connect(url, { headers, authInfo: true });
    expect(await client.call('secret')).toBe('gold');
    expect(await client.call(['whoami', 'bob'])).toBe('ann');
  });

  it('holds no call up behind a slow one, and hangs up on one that is given up', async () => {
    const { url, app } = await bootDesk();
    const { seen } = app.get(DeskController);
    const client = connect(url);
    const controller = new AbortController();
    const slow = rejectionOf(client.call('wait', { signal: controller.signal }));
    await eventually(() => expect(seen).toContain('wait'));
    expect(await client.call('ping')).toBe('ok');
    controller.abort();
    expect((await slow).code).toBe('aborted');
    await eventually(() => expect(seen).toContain('aborted'));
  });

  it('times out, and rejects the calls under way when it closes', async () => {
    let requests = 0;
    const client = connect(await httpServer(() => requests++), {}, { pipelining: false });
    const waiting = rejectionOf(client.call('ping'));
    await eventually(() => expect(requests).toBe(1));
    expect((await rejectionOf(client.call('ping', { timeout: 20 }))).code).toBe('timeout');
    await client.close();
    expect([(await waiting).code, requests]).toEqual(['closed', 1]);
  });

  it('reports the limits of the server, and a server that has gone', async () => {
    const { url, close } = await bootDesk({ server: { limits: { maxMessageBytes: 100 } } });
    expect(await rejectionOf(connect(url).call(['whoami', 'x'.repeat(100)]))).toMatchObject({
      code: 'limit_exceeded',
      message: expect.stringContaining('limits.maxMessageBytes'),
    });
    await close();
    const error = await rejectionOf(connect(`${url}?key=hush`).call('ping'));
    expect(error.code).toBe('connection_failed');
    expect(error.message).not.toContain('hush');
  });

  const answer = (members: object) => (response: ServerResponse) =>
    response.end(
      JSON.stringify({ [version === '1.1' ? 'version' : 'jsonrpc']: version, ...members }),
    );

  it.each<readonly [number, string, string]>([
    [-32003, 'Transaction rejected', 'server_broke_contract'],
    [-32003, 'Service unavailable', 'server_broke_contract'],
    [-32002, 'Resource unavailable', 'server_broke_contract'],
    [-32001, 'Resource not found', 'server_broke_contract'],
    [-32000, 'Nonce too low', 'server_broke_contract'],
    [106, 'Service unavailable', 'server_broke_contract'],
    [105, 'Out of paper', 'server_broke_contract'],
    [104, 'Out of ink', 'server_broke_contract'],
    ...(version === '2.0'
      ? ([
          [-32603, 'Internal error', 'server_broke_contract'],
          [-32602, 'Invalid params', 'client_broke_contract'],
          [-32601, 'No such thing', 'client_broke_contract'],
          [-32600, 'Too old', 'protocol_violation'],
        ] as const)
      : ([[102, 'No such thing', 'client_broke_contract']] as const)),
  ])("passes on another server's error %i, %s, as it is", async (code, message, ours) => {
    const said = {
      code,
      message,
      data: { detail: 'see the ledger', reply: [1.5, { $A: null }], line: 7 },
    };
    for (const status of [200, 503]) {
      const url = await httpServer((_body, response) =>
        answer({ id: 1, error: said })(response.writeHead(status)),
      );
      const error = await rejectionOf(connect(url).call('ping'));
      expect([error.code, error.cause]).toEqual([ours, said]);
      expect(error.message).toContain(`${message} (code ${code}), { detail: 'see the ledger'`);
    }
  });

  it('knows from our own server that a call was not run', async () => {
    for (const setup of [{ start: 'never' }, { server: { maxConnections: 0 } }] as const) {
      const error = await rejectionOf(connect((await bootDesk(setup)).url).call('ping'));
      expect([error.code, error.message]).toEqual([
        'connection_failed',
        expect.stringContaining('not run'),
      ]);
    }
  });

  it('holds replies to its own memory limit, and gives the memory back', async () => {
    const results = [
      'x'.repeat(600_000),
      Array(10_000).fill({}),
      ...Array(5).fill('x'.repeat(200_000)),
    ];
    let id = 0;
    const url = await httpServer((_body, response) =>
      answer({ result: results[id], id: ++id })(response),
    );
    const client = connect(url, {}, { limits: { maxMemory: 1024 * 1024 } });
    const next = () => client.call(['bytes', 1, 1]);
    expect((await rejectionOf(next())).option).toBe('limits.maxMemory');
    expect((await rejectionOf(next())).option).toBe('limits.maxMemory');
    while (id < results.length) expect(await next()).toHaveLength(200_000);
  });

  it.each<[string, (response: ServerResponse) => unknown, string]>([
    ['a reply of another type', answer({ id: 1, result: 5 }), 'server_broke_contract'],
    ["another call's reply", answer({ id: 2, result: { $A: 'ok' } }), 'protocol_violation'],
    ['no result', answer({ id: 1 }), 'protocol_violation'],
    [
      'an unknown code',
      answer({ id: 1, error: { code: 7, message: 'no' } }),
      'server_broke_contract',
    ],
    ['a page', (response) => response.end('<html>'), 'malformed'],
    [
      'a redirect',
      (response) => response.writeHead(307, { location: '/x' }).end(),
      'protocol_violation',
    ],
    ['401', (response) => response.writeHead(401).end(), 'refused'],
    ['503', (response) => response.writeHead(503).end(), 'connection_failed'],
    ['too much', (response) => response.write(' '.repeat(201)), 'limit_exceeded'],
    ['a body that stalls', (response) => response.write('{'), 'limit_exceeded'],
    ['half a body', (response) => response.write('{', () => response.destroy()), 'connection_lost'],
    ['no answer', (response) => response.destroy(), 'connection_lost'],
  ])('takes %s for an error, and does not send again', async (_name, respond, code) => {
    let requests = 0;
    const url = await httpServer((_body, response) => [requests++, respond(response)]);
    const limits = { maxMessageBytes: 200, messageStallTimeout: 150 };
    const error = await rejectionOf(connect(url, {}, { limits }).call('ping'));
    expect([error.code, requests]).toEqual([code, 1]);
  });
});

describe('a JSON-RPC client', () => {
  it.each<[string, object]>([
    ['side by side', {}],
    ['one at a time', { pipelining: false }],
    ['behind a limit', { limits: { maxCallsInFlight: 2 } }],
    ['behind the fetching of the contract', { contract: 'remote' }],
  ])("asks for headers in each caller's own context, for calls %s", async (_name, options) => {
    const [caller, served] = [new AsyncLocalStorage<string>(), new AsyncLocalStorage<string>()];
    const { url } = await bootDesk({
      prepare: (app) =>
        app.use((request: any, _response: unknown, next: () => void) =>
          served.run(request.headers.authorization, next),
        ),
      endpoint: { authInfo: () => served.getStore() },
    });
    const headers = () => ({ authorization: caller.getStore() ?? 'nobody' });
    const transport = jsonRpc({ url, headers, authInfo: true });
    const client = clientOf({ contract: desk, transport, ...options });
    const names = ['ann', 'bob', 'nobody', 'eve', 'joe', 'nobody'];
    const whoami = (i: number) =>
      i % 2 ? client.call(['whoami', '']) : firstValueFrom(client.send('whoami', ['whoami', '']));
    for (const state of ['cold', 'warm']) {
      const calls = names.map((name, i) =>
        name === 'nobody' ? whoami(i) : caller.run(name, whoami, i),
      );
      expect([state, await Promise.all(calls)]).toEqual([state, names]);
    }
  });

  it("fetches the server's contract in 2.0, and cannot do without one", async () => {
    const transport = jsonRpc({ url: (await bootDesk()).url });
    expect(await clientOf({ transport, contract: 'remote' }).call(['whoami', 'a'])).toBe('a');
    expect((await rejectionOf(clientOf({ transport }).call(atom('ping')))).code).toBe(
      'invalid_setup',
    );
  });

  it('refuses a request that would be read as another', async () => {
    const client = clientOf({
      transport: jsonRpc({ url: (await bootDesk()).url, version: '1.1' }),
    });
    for (const request of [tuple(atom('ping')), 'ping', tuple(1, 2), tuple()])
      expect((await rejectionOf(client.call(request))).code).toBe('unencodable');
  });

  it('checks its options', () => {
    const url = 'http://127.0.0.1/rpc';
    expect(() => jsonRpc({} as never)).toThrow("'url' must be");
    expect(() => jsonRpc({ url: 'localhost:3000' })).toThrow("'url' must be");
    expect(() => jsonRpc({ url, version: 2 as never })).toThrow("'version' must be");
    expect(() => jsonRpc({ url, headers: { a: 'b\r\nc' } })).toThrow("'headers'");
    expect(() => jsonRpc({ url, tls: {} })).toThrow('https:');
  });
});
