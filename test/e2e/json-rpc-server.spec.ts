import { Body, Controller, Module, Post, RequestMethod, type NestModule } from '@nestjs/common';
import type { MiddlewareConsumer } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { jsonRpcEndpoint, UbfHandler, UbfModule, type Transaction } from 'nestjs-ubf';
import { atom, parseContract, tuple } from 'nestjs-ubf/core';
import { eventually, onCleanup } from '../support/apps.js';
import { bootHttp, PLATFORMS, post, rawPost, type HttpSetup } from '../support/http-apps.js';
import { CalcController, pluginContract } from '../support/plugins.js';
import { desk, DeskController } from './fixtures/desk.js';

const call = (method: string, params?: unknown, id: unknown = 1) => ({
  jsonrpc: '2.0',
  id,
  method,
  params,
});
const notice = (method: string, params?: unknown) => ({ jsonrpc: '2.0', method, params });
const older = (method: string, params: unknown[]) => ({ version: '1.1', id: 1, method, params });
const PEN = { sku: 'pen', count: 2, size: 'small' };

async function bootDesk(setup: HttpSetup = {}, imports: any[] = []) {
  const server = { services: [desk], ...setup.server };
  const booted = await bootHttp({ controllers: [DeskController], imports }, { ...setup, server });
  const ask = async (body: unknown, headers?: object) =>
    (await post(booted.url, body, headers)).json;
  return { ...booted, ask, controller: booted.app.get(DeskController) };
}

describe('JSON-RPC 2.0', () => {
  it('takes and gives plain JSON, by position and by name', async () => {
    const { ask } = await bootDesk();
    const order = { who: 'ann', items: [PEN] };
    expect(await ask(call('ping'))).toEqual({ jsonrpc: '2.0', id: 1, result: 'ok' });
    expect((await ask(call('order', order))).result).toEqual(['ok', order]);
    expect((await ask(call('order', ['ann', []]))).result).toEqual(['error', 'empty']);
    expect((await ask(call('check', [PEN]))).result).toEqual(PEN);
    expect((await ask(call('check', { sku: 'a', count: 1 }))).result.size).toBeNull();
    expect((await ask(call('services'))).result).toEqual(['desk']);
  });

  it('says what is wrong with parameters, and never runs a guess', async () => {
    const { ask, controller } = await bootDesk();
    for (const [method, params, detail] of [
      [
        'order',
        { who: 'a', items: [PEN, { ...PEN, count: 0 }] },
        'params.items[1].count: 0 is not 1..99',
      ],
      [
        'order',
        { who: 'a', items: [], item: 1 },
        `order has no field "item". Did you mean 'items'?`,
      ],
      ['order', { who: 'a', items: [{ ...PEN, x: 1 }] }, 'params.items[0]: item has no field "x"'],
      ['order', { items: [] }, 'params.who: it is missing'],
      ['order', ['a'], '2 wanted and 1 given'],
      ['bytes', { a: 1, b: 2 }, 'give an array'],
      ['ping', [1], 'none are wanted'],
    ] as const) {
      expect((await ask(call(method, params))).error).toEqual({
        code: -32602,
        message: 'Invalid params',
        data: { detail: expect.stringContaining(detail) },
      });
    }
    expect(controller.seen.filter((each) => each !== 'stop')).toEqual([]);
  });

  it('answers with the standard codes', async () => {
    const { ask } = await bootDesk();
    for (const [body, id, code] of [
      ['{"jsonrpc": "2.0", "method": "ping, "params": "bar", "baz]', null, -32700],
      [Buffer.from('{"jsonrpc":"2.0","id":1,"method":"\xff"}', 'latin1'), null, -32700],
      [{ jsonrpc: '2.0', method: 1, params: 'bar' }, null, -32600],
      [{ jsonrpc: '2.1', method: 'ping', id: 1 }, 1, -32600],
      ['{"jsonrpc":"2.0","id":1,"method":"ping","method":"sit"}', null, -32600],
      [call('ping', null), 1, -32600],
      [call('ping', [], {}), null, -32600],
      [[], null, -32600],
      [{}, null, -32600],
      [{ id: 7, method: 'ping' }, 7, -32600],
      [{ method: 'ping' }, null, -32600],
      [{ version: '2.0' }, null, -32600],
      ['null', null, -32600],
      ['"ping"', null, -32600],
      ['', null, -32700],
      ['[{', null, -32700],
      ['method=ping', null, -32700],
      [call('pign', [], 'x'), 'x', -32601],
      [call('__proto__', [], null), null, -32601],
      [call('fail', ['crash']), 1, -32603],
      [call('bytes', [255, 1]), 1, -32603],
    ] as const) {
      const answer = await ask(body);
      expect(answer).toEqual({ jsonrpc: '2.0', id, error: expect.objectContaining({ code }) });
      expect(JSON.stringify(answer)).not.toContain('a secret detail');
    }
    expect((await ask(call('pign'))).error.data.detail).toContain("Did you mean 'ping'?");
    expect((await ask(call('fail', ['lie']))).error).toMatchObject({ data: { reply: 42 } });
    expect((await ask(call('fail', ['refuse']))).error).toEqual({
      code: -32000,
      message: 'out of stock',
      data: { status: 400, mayHaveRun: true, details: 'out of stock' },
    });
  });

  it('answers a batch call by call, and a notification not at all', async () => {
    const { ask, url, controller } = await bootDesk({ endpoint: { maxBatchSize: 5 } });
    const batch = [call('same', [1], 'a'), notice('ping'), 7, notice('nope'), call('sit', [], 'b')];
    expect(
      (await ask(batch)).map((each: any) => [each.id, each.result ?? each.error.code]),
    ).toEqual([
      ['a', 1],
      [null, -32600],
      ['b', -32001],
    ]);
    expect(await post(url, [notice('ping'), notice('fail', ['crash'])])).toMatchObject({
      status: 204,
      text: '',
    });
    expect((await ask(Array(6).fill(call('ping')))).error.data.detail).toContain('maxBatchSize');
    expect(controller.seen.filter((each) => each === 'ping')).toHaveLength(2);
  });

  it('bounds the work of grammars for a whole message, and takes a batch for one', async () => {
    const contract = parseContract(`+NAME("g"). +VSN("1").
      +TYPES word() :: ubfstring() \`@abnf "a" 1*99999DIGIT / "b" 1*99999DIGIT\`;
      say() :: {say, [word()]}; ok() :: ok. +ANYSTATE say() => ok().`);
    @Controller()
    class WordsController {
      @UbfHandler({ service: contract, request: 'say' })
      say() {
        return 'ok';
      }
    }
    const { url } = await bootHttp({ controllers: [WordsController] });
    const words = ['a', 'b'].map((letter) => letter.padEnd(25_000, '1'));
    const tooMany = expect.stringContaining('too many steps');
    expect(words.map((word) => contract.matches('say', tuple(atom('say'), [word, word])))).toEqual([
      true,
      true,
    ]);
    expect(contract.explain('say', tuple(atom('say'), words))).toEqual({
      path: [1, 1],
      problem: tooMany,
    });
    const { json } = await post(
      url,
      words.map((word, id) => call('say', [[word]], id)),
    );
    expect(json.map((each: any) => each.result ?? each.error.data.detail)).toEqual(['ok', tooMany]);
  });

  it('fails only the calls whose replies pass a limit', async () => {
    const limits = { maxMessageBytes: 1000, maxUnsentBytes: 1000 };
    const { ask } = await bootDesk({ server: { limits } });
    const answers = await ask([2000, 600, 600, 1].map((size) => call('bytes', [97, size])));
    expect(answers.map((each: any) => each.result?.length ?? each.error.data.detail)).toEqual([
      expect.stringContaining('limits.maxMessageBytes'),
      600,
      expect.stringContaining('limits.maxUnsentBytes'),
      1,
    ]);
  });

  it('reads everything as 2.0 when that is the only version', async () => {
    const { ask } = await bootDesk({ endpoint: { version: '2.0' } });
    expect((await ask('{nope')).error.code).toBe(-32700);
    expect((await ask(older('ping', []))).error.code).toBe(-32600);
  });

  it('tells nothing of the contract without introspection', async () => {
    const { ask } = await bootDesk({ server: { introspection: false } });
    const unknown = { code: -32601, message: 'Method not found' };
    expect((await ask(call('pign'))).error).toEqual(unknown);
    expect((await ask(call('contract'))).error).toEqual(unknown);
    expect((await ask(call('same', ['x']))).error.data).toBeUndefined();
  });
});

describe('either version', () => {
  it('says so when a call needs a session', async () => {
    const { ask, controller } = await bootDesk();
    for (const [method, params] of [
      ['sit', []],
      ['startSession', [{ $S: 'desk' }, []]],
      ['event_in', [{ $A: 'bell' }]],
    ] as [string, unknown[]][]) {
      expect((await ask(call(method, params))).error.message).toBe('The call needs a session');
      expect((await ask(older(method, params))).error[2].$T[1]).toBe('The call needs a session');
    }
    expect(controller.seen).toEqual([]);
  });

  it('fills in auth info, which no caller can set', async () => {
    const authInfo = async ({ headers }: any) => headers['x-user'] ?? {};
    const { ask, url } = await bootDesk({ endpoint: { authInfo } });
    const ann = { 'x-user': 'ann' };
    expect((await ask(call('whoami'), ann)).result).toBe('ann');
    expect((await ask(older('whoami', []), ann)).result).toEqual({ $S: 'ann' });
    expect((await ask(call('order', { items: [PEN] }), ann)).result[1].who).toBe('ann');
    expect((await ask(call('order', { who: 'bob', items: [] }), ann)).error.code).toBe(-32602);
    expect((await ask(call('whoami', ['bob']), ann)).error.code).toBe(-32602);
    expect((await ask(call('ping'), ann)).result).toBe('ok');
    expect((await post(url, call('whoami'))).status).toBe(500);
  });

  it("passes on the start hook's refusal, and records calls and breaches", async () => {
    const records: Transaction[] = [];
    const transactionLogs = [{ record: (each: Transaction) => void records.push(each) }];
    const { ask } = await bootDesk({}, [UbfModule.forRoot({ transactionLogs })]);
    expect((await ask(call('ping'), { 'x-banned': '1' })).error).toMatchObject({
      code: -32002,
      data: { detail: 'not you' },
    });
    await ask([call('ping'), call('same', ['x'])]);
    expect(records.filter(({ kind }) => kind === 'call').map(({ status }) => status)).toEqual([
      'failed',
      'ok',
      'client_broke_contract',
    ]);
  });

  it('refuses a set-up that cannot work', async () => {
    const { app } = await bootDesk();
    expect(() => jsonRpcEndpoint(app)).toThrow('before app.init()');
    expect(() => jsonRpcEndpoint(app, { path: '/rpc/:id' })).toThrow("'path' must be");
    expect(() => jsonRpcEndpoint({} as never)).toThrow('must be an HTTP app');
    await expect(bootDesk({ endpoint: [{}, { path: 'rpc/' }] })).rejects.toThrow('already has');
    await expect(bootDesk({ endpoint: { service: 'dsek' } })).rejects.toThrow("'desk'");
  });
});

@Controller()
class PagesController {
  @Post(['page', 'rpc/page'])
  page(@Body() body: unknown) {
    return body;
  }
}

@Module({ controllers: [PagesController] })
class PagesModule implements NestModule {
  configure(consumer: MiddlewareConsumer) {
    consumer
      .apply((req: any, res: any, next: () => void) =>
        req.headers['x-stranger'] ? res.writeHead(401).end() : next(),
      )
      .forRoutes({ path: 'rpc', method: RequestMethod.POST });
  }
}

const refuse = (_request: unknown, response: any) => response.writeHead(401).end();

/** Middleware that refuses every request to these routes, but for those of the health checks. */
function closedModule(routes: string) {
  @Module({})
  class ClosedModule implements NestModule {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(refuse).exclude(':area/health', '*area/public/*rest').forRoutes(routes);
    }
  }
  return ClosedModule;
}

/** Writes to a new connection, and gathers what comes back. */
function sendRaw(url: string, ...pieces: Buffer[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => undefined);
  onCleanup(() => socket.destroy());
  const peer = {
    socket,
    heard: '',
    status: () => eventually(() => Number(/^\S+ (\d+)/.exec(peer.heard)![1])),
  };
  socket.on('data', (chunk) => (peer.heard += chunk)).write(Buffer.concat(pieces));
  return peer;
}

const raw = (body: unknown, target?: string) => rawPost(JSON.stringify(body), target);

describe.each(PLATFORMS)('middleware on %s', (platform) => {
  const BELOW = [
    '/rpc/health',
    '/rpc/health/',
    '/rpc/HEALTH?x=/health',
    '/rpc/%68ealth',
    '/rpc/a/public/b',
    '/rpc//health',
    '/rpc/../a/public/b',
    '/rpc/health;x',
    '/rpc/health#x',
    'http://localhost/rpc/health',
    `http://localhost/rpc/x?${'a'.repeat('http://localhost'.length - 1)}/health`,
  ];
  const statuses = (url: string, targets: string[]) =>
    Promise.all(targets.map((target) => sendRaw(url, raw(call('ping'), target)).status()));

  it.each(['rpc', '{*all}'])(
    'for %s runs whatever path below the endpoint is asked',
    async (routes) => {
      const prepare = (app: any) => app.use('/rpc', (_q: any, _r: any, next: () => void) => next());
      const { url, controller } = await bootDesk({ platform, prepare }, [closedModule(routes)]);
      expect(await statuses(url, ['/rpc', ...BELOW])).toEqual(Array(BELOW.length + 1).fill(401));
      await statuses(url, [
        '/RPC/health',
        '/%72pc/health',
        '//rpc/health',
        '/rpc%2Fhealth',
        '/rpc\\health#',
      ]);
      expect(controller.seen).toEqual([]);
    },
  );

  it("sees the endpoint's own path, once, for a call that is posted below it", async () => {
    const seen: string[] = [];
    const note = (request: any, _response: unknown, next: () => void) => {
      seen.push(
        request.routeOptions?.url ?? request.originalUrl.replace(/^http:..localhost|\?.*/g, ''),
      );
      next();
    };
    const prepare = (app: any) => {
      app.use(note);
      app.getHttpAdapter().getInstance().addHook?.('onRequest', note);
    };
    const { url } = await bootDesk({ platform, prepare });
    expect(await statuses(url, BELOW)).toEqual(BELOW.map(() => 200));
    expect(seen).toEqual(Array(BELOW.length * (platform === 'fastify' ? 2 : 1)).fill('/rpc'));
  });
});

describe.each(PLATFORMS)('memory and slots on %s', (platform) => {
  const MiB = 1024 * 1024;
  const bootSmall = (setup: HttpSetup = {}) =>
    bootDesk({ platform, server: { limits: { maxMemory: MiB } }, ...setup });
  const large = call('find', ['x'.repeat(MiB / 8)]);
  const waitWithId = (size: number) => raw({ ...older('wait', []), id: Array(size).fill({}) });

  it('refuses a body whose bytes, tree or terms can never fit', async () => {
    const { url, controller } = await bootSmall();
    for (const body of [
      call('ping', [], 'x'.repeat(MiB / 2)),
      Array(10_000).fill({}),
      call('order', ['ann', Array(1_300).fill({ sku: '', count: 1 })]),
    ]) {
      const { status, text } = await post(url, body);
      expect([status, text]).toEqual([413, expect.stringContaining('limits.maxMemory')]);
    }
    expect(controller.seen).toEqual([]);
  });

  it('turns away the largest unfinished body to serve a smaller one', async () => {
    const { url, ask } = await bootSmall();
    const hog = sendRaw(url, rawPost(' '.repeat(MiB * 0.4)).subarray(0, -1));
    await eventually(async () => {
      expect((await ask(large)).result).toHaveLength(MiB / 8);
      expect(hog.heard).toMatch(/^HTTP.1.1 503.*"code":-32003.*not run.*limits.maxMemory/s);
    });
  });

  it('counts the id of a call that waits', async () => {
    const { url, ask, controller, logs } = await bootSmall();
    const hog = sendRaw(url, waitWithId(5_000));
    await eventually(() => expect(controller.seen).toContain('wait'));
    expect((await ask(large)).result).toHaveLength(MiB / 8);
    await eventually(() => expect(hog.socket.closed).toBe(true));
    expect(logs.join()).toContain('limits.maxMemory');
  });

  it('fails only the calls whose replies do not fit', async () => {
    const { ask } = await bootSmall();
    const answers = await ask([600_000, 600_000, 1].map((size) => call('bytes', [97, size])));
    expect(answers.map((each: any) => each.result?.length ?? each.error.data.detail)).toEqual([
      600_000,
      expect.stringContaining('limits.maxMemory'),
      1,
    ]);
  });

  it('counts a reply until it has left', async () => {
    const { url, ask, controller } = await bootSmall();
    const hog = sendRaw(url, raw(call('wait')), raw(call('bytes', [97, 800_000])));
    await eventually(() => expect(controller.seen).toEqual(['wait', 'stop']));
    expect((await ask(large)).result).toHaveLength(MiB / 8);
    await eventually(() => expect(hog.socket.closed).toBe(true));
  });

  it('gives back all that a request held, however it ends', async () => {
    const prepare = (app: any) =>
      app.use((request: any, response: any, next: () => void) =>
        request.headers['x-stranger'] ? refuse(request, response) : next(),
      );
    const { url, ask, logs } = await bootSmall({ prepare });
    const id = 'x'.repeat(MiB / 16);
    for (let i = 0; i < 10; i++) {
      expect((await post(url, call('ping', [], id), { 'x-stranger': 1 })).status).toBe(401);
      expect((await ask(call('find', [id]), { 'x-banned': 1 })).error.code).toBe(-32002);
      expect((await ask(call('pign', [], id))).error.code).toBe(-32601);
      expect((await ask(large)).result).toHaveLength(MiB / 8);
    }
    expect(logs.join()).not.toContain('limits.maxMemory');
  });

  it('gives back the slots of requests that are pipelined and then abandoned', async () => {
    const { url, controller, logs } = await bootDesk({ platform, server: { maxConnections: 20 } });
    const count = (what: string) => controller.seen.filter((each) => each === what).length;
    for (const round of [1, 2]) {
      const pings = Array(18).fill(raw(call('ping')));
      const { socket } = sendRaw(url, raw(call('wait')), ...pings, raw(call('wait')));
      await eventually(() =>
        expect([count('ping'), count('wait')]).toEqual([18 * round, 2 * round]),
      );
      socket.destroy();
      await eventually(() => expect(count('stop')).toBe(20 * round));
    }
    expect(logs.join()).not.toContain('maxConnections');
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each<[string, HttpSetup]>([
    ['started first', {}],
    ['started last', { start: 'after listen' }],
    ['with no body parser', { app: { bodyParser: false } }],
    [
      'with an earlier parser',
      {
        prepare: (app: any) =>
          app.useBodyParser(platform === 'express' ? 'json' : 'application/json'),
      },
    ],
    ['with a global prefix', { prepare: (app) => app.setGlobalPrefix('api') }],
  ])('keeps big integers, 3.0 and large bodies, %s', async (_name, setup) => {
    const { url, ask } = await bootDesk({ platform, ...setup });
    for (const number of ['1180591620717411303425', '3.0']) {
      const body = `{"jsonrpc":"2.0","id":${number},"method":"same","params":[${number}]}`;
      expect((await post(url, body)).text).toBe(
        `{"jsonrpc":"2.0","id":${number},"result":${number}}`,
      );
    }
    expect((await ask(call('find', ['x'.repeat(1_100_000)]))).result).toHaveLength(1_100_000);
  });

  it("runs after the app's middleware on every path, and leaves its routes alone", async () => {
    const { origin } = await bootDesk({ platform }, [PagesModule]);
    for (const path of ['/rpc', '/rpc/', '/rpc/more?x=1']) {
      expect([path, (await post(origin + path, call('ping'))).status]).toEqual([path, 200]);
      const refused = await post(origin + path, call('ping'), { 'x-stranger': '1' });
      expect([path, refused.status]).toEqual([path, 401]);
    }
    for (const path of ['/page', '/rpc/page'])
      expect((await post(origin + path, { a: 1 })).json).toEqual({ a: 1 });
    expect((await post(`${origin}/rpcx`, call('ping'))).status).toBe(404);
  });

  it("is behind a module's middleware when its path has the global prefix", async () => {
    const prepare = (app: any) => app.setGlobalPrefix('api');
    const endpoint = { path: '/api/rpc' };
    const { origin } = await bootDesk({ platform, prepare, endpoint }, [PagesModule]);
    const url = `${origin}/api/rpc`;
    expect((await post(url, call('ping'))).json.result).toBe('ok');
    expect((await post(url, call('ping'), { 'x-stranger': '1' })).status).toBe(401);
  });

  it('serves a service at each path', async () => {
    const { url } = await bootHttp(
      { controllers: [DeskController, CalcController] },
      {
        platform,
        endpoint: [{ service: desk }, { path: '/rpc/calc', service: 'calc' }],
        server: { services: [desk, pluginContract('calc')] },
      },
    );
    expect((await post(url, call('ping'))).json.result).toBe('ok');
    expect((await post(`${url}/calc`, call('ping'))).json.result).toBe('pong');
  });

  it('shows guards the HTTP request, and takes no form from a browser', async () => {
    const { ask, url } = await bootDesk({ platform });
    expect((await ask(call('secret'), { authorization: 'Bearer sesame' })).result).toBe('gold');
    expect((await ask(call('secret'))).error).toEqual({
      code: -32000,
      message: 'Forbidden resource',
      data: { status: 403, mayHaveRun: false, details: 'Forbidden resource' },
    });
    const status = async (headers: object) => (await post(url, call('ping'), headers)).status;
    expect(await status({ 'content-type': 'text/plain' })).toBe(200);
    expect(await status({ origin: 'http://localhost' })).toBe(200);
    expect(await status({ origin: 'http://localhost', 'content-type': 'text/plain' })).toBe(415);
    expect(await status({ 'content-encoding': 'gzip' })).toBe(415);
  });

  it('holds a body to the limits before it has ended', async () => {
    const limits = { maxMessageBytes: 200, messageStallTimeout: 100, maxDepth: 5 };
    const { url, ask } = await bootDesk({ platform, server: { limits } });
    const unfinished = async (start: string, headers = {}) => {
      const sending = request(url, { method: 'POST', agent: false, headers });
      sending.on('error', () => undefined).write(start);
      const [response] = await once(sending, 'response');
      return [response.statusCode, JSON.parse(await text(response)).error.data.detail];
    };
    const tooLarge = [413, expect.stringContaining('limits.maxMessageBytes')];
    expect(await unfinished('[', { 'content-length': 1e9 })).toEqual(tooLarge);
    expect(await unfinished(' '.repeat(201))).toEqual(tooLarge);
    expect(await unfinished('[')).toEqual([408, expect.stringContaining('messageStallTimeout')]);
    expect((await ask(call('same', [[[[[[1]]]]]]))).error.data.detail).toContain('limits.maxDepth');
  });

  it('is unavailable until it is started, and when it is full', async () => {
    const setup = { platform, start: 'never', server: { maxConnections: 1 } } as const;
    const { app, url, ask, controller } = await bootDesk(setup);
    expect((await post(url, call('ping'))).status).toBe(503);
    await app.startAllMicroservices();
    const waiting = ask(call('wait'));
    await eventually(() => expect(controller.seen).toContain('wait'));
    expect(await post(url, call('ping'))).toMatchObject({ status: 503, json: { id: 1 } });
    controller.release.open();
    expect((await waiting).result).toBe('ok');
  });

  it('tells a handler that its caller has gone, and stops the session', async () => {
    const { url, controller } = await bootDesk({ platform });
    const sending = request(url, { method: 'POST', agent: false }).on('error', () => undefined);
    sending.end(JSON.stringify(call('wait')));
    await eventually(() => expect(controller.seen).toContain('wait'));
    sending.destroy();
    await eventually(() => expect(controller.seen).toEqual(['wait', 'aborted', 'stop']));
  });

  it('drains the calls under way at shutdown, and says which were not run', async () => {
    const { url, close, controller, server } = await bootDesk({ platform });
    const batch = [call('wait'), call('ping', [], 2)];
    const waiting = post(url, batch, { connection: 'keep-alive' });
    await eventually(() => expect(controller.seen).toContain('wait'));
    const closing = server.close();
    await eventually(async () => expect((await post(url, call('same', [1]))).status).toBe(503));
    controller.release.open();
    expect(await waiting).toMatchObject({
      headers: { connection: 'close' },
      json: [{ result: 'ok' }, { id: 2, error: { code: -32003 } }],
    });
    await Promise.all([closing, close()]);
    expect(controller.seen).not.toContain('ping');
  });

  it('lets app.close() wait for a call on a connection that is kept alive', async () => {
    const { app, url, close, controller } = await bootDesk({ platform });
    const waiting = post(url, call('wait'), { connection: 'keep-alive' });
    await eventually(() => expect(controller.seen).toContain('wait'));
    const closing = close();
    await eventually(() => expect(app.getHttpServer().listening).toBe(false));
    controller.release.open();
    expect((await waiting).json.result).toBe('ok');
    await closing;
    expect(controller.seen).toEqual(['wait', 'stop']);
  });

  it('answers a call that outlasts the drain time', async () => {
    const { ask, close, controller } = await bootDesk({ platform, server: { drainTimeout: 20 } });
    const waiting = ask(call('wait'));
    await eventually(() => expect(controller.seen).toContain('wait'));
    await close();
    expect((await waiting).error.data.detail).toContain('closed before the call had ended');
  });
});

it("is behind the app's global guards, when connected as its examples show", async () => {
  for (const file of ['docs/json-rpc.md', 'src/nest/json-rpc/json-rpc.endpoint.ts']) {
    const source = readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8');
    expect(new Set(source.match(/app\.connectMicroservice\(.*/g))).toEqual(
      new Set([expect.stringContaining('{ inheritAppConfig: true }')]),
    );
  }
  const guard = { canActivate: (context: any) => context.getHandler().name !== 'ping' };
  const { url } = await bootHttp(
    { controllers: [DeskController], providers: [{ provide: APP_GUARD, useValue: guard }] },
    { server: { services: [desk] } },
  );
  expect((await post(url, call('ping'))).json.error.message).toBe('Forbidden resource');
});

it("has the app's CORS headers", async () => {
  const { url } = await bootDesk({ app: { cors: true } });
  const { headers } = await post(url, call('ping'), { origin: 'http://localhost' });
  expect(headers['access-control-allow-origin']).toBe('*');
});

it("works under Fastify's inject", async () => {
  const { app, controller } = await bootDesk({ platform: 'fastify' });
  const response = await (app as any).inject({ method: 'POST', url: '/rpc', body: call('ping') });
  expect(response.json().result).toBe('ok');
  await eventually(() => expect(controller.seen).toEqual(['ping', 'stop']));
});
