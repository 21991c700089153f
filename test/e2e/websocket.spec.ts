import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { webSocket, webSocketEndpoint, type WebSocketOptions } from 'nestjs-ubf';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { io } from 'socket.io-client';
import { WebSocket, type ClientOptions } from 'ws';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { bootHttp, PLATFORMS, post, type HttpSetup } from '../support/http-apps.js';
import { lobby, LobbyController } from './fixtures/lobby.js';

@WebSocketGateway({ path: '/other' })
class OtherGateway {
  @SubscribeMessage('ping')
  ping() {
    return 'pong';
  }
}

async function serve(setup: HttpSetup = {}, providers: (new () => object)[] = []) {
  const served = await bootHttp(
    { controllers: [LobbyController], providers },
    { webSocket: {}, ...setup },
  );
  const url = `${served.origin}/ubf`;
  const client = (headers?: Record<string, string>) =>
    clientOf({ contract: lobby, transport: webSocket({ url, headers }), metadata: { token: 't' } });
  return { ...served, url, client, sessions: served.app.get(LobbyController).sessions };
}

async function open(url: string, options?: ClientOptions, protocols = ['ubf.1']) {
  const socket = new WebSocket(url, protocols, options);
  onCleanup(() => socket.terminate());
  await once(socket, 'open');
  return socket;
}

const VERSION = Buffer.from('{"version":1}');
const START = Buffer.from([0xff, 0, 0, VERSION.length, 0, ...VERSION]);

describe.each(PLATFORMS)('a WebSocket endpoint on %s', (platform) => {
  it('gives the start hook the metadata, and guards the cookies', async () => {
    const { client } = await serve({ platform });
    expect(await client({ cookie: 'user=ann' }).call('who')).toBe('t user=ann');
    const refusal = await rejectionOf(client({ cookie: 'user=banned' }).call('who'));
    expect(refusal).toMatchObject({ code: 'refused', status: 403 });
  });

  it('works beside a gateway of the ws adapter', async () => {
    const prepare: HttpSetup['prepare'] = (app) => app.useWebSocketAdapter(new WsAdapter(app));
    const { client, origin } = await serve({ platform, prepare }, [OtherGateway]);
    const other = await open(`${origin}/other`, {}, []);
    other.send('{"event":"ping"}');
    expect(String((await once(other, 'message'))[0])).toBe('"pong"');
    expect(await client().call('enter')).toBe('ok');
  });

  it('works beside a Socket.IO gateway', async () => {
    const prepare: HttpSetup['prepare'] = (app) => app.useWebSocketAdapter(new IoAdapter(app));
    const { client, origin } = await serve({ platform, prepare }, [OtherGateway]);
    const other = io(origin, { path: '/other', transports: ['websocket'] });
    onCleanup(() => other.close());
    expect(await other.emitWithAck('ping')).toBe('pong');
    expect(await client().call('enter')).toBe('ok');
  });

  it('leaves a request that offers another upgrade to the app', async () => {
    const { origin } = await serve({
      platform,
      prepare: (app) =>
        app.getHttpAdapter().post('/echo', (request: any, reply: any) => reply.send(request.body)),
    });
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    expect((await post(`${origin}/nowhere`, {}, headers)).status).toBe(404);
    expect((await post(`${origin}/echo`, { a: 1 }, headers)).status).toBe(200);
  });

  it('lets the app close while a client is connected', async () => {
    const { client, close, sessions } = await serve({ platform });
    const session = await client().openSession();
    await close();
    await eventually(() => expect(session.ended).toBe(true));
    expect(sessions).toHaveLength(1);
  });
});

describe('a WebSocket endpoint', () => {
  it('takes pages of its own origin and of those listed, and no others', async () => {
    const { url, origin, logs } = await serve({ webSocket: { origins: ['https://app.example'] } });
    await open(url, { origin });
    await open(`${url}/?a=1`, { origin: 'https://app.example' });
    for (const other of ['https://evil.example', 'http://app.example', 'null', `${origin}0`])
      await expect(open(url, { origin: other })).rejects.toThrow('403');
    expect(logs[0]).toContain('a page of https://evil.example may not connect (option origins)');
  });

  it('refuses an origin for which the function throws', async () => {
    const origins = (origin: string) => new URL(origin).hostname === 'app.example';
    const { url } = await serve({ webSocket: { origins } });
    await open(url, { origin: 'https://app.example:8443' });
    await expect(open(url, { origin: 'null' })).rejects.toThrow('403');
  });

  it('refuses another subprotocol, and everyone until the server has started', async () => {
    await expect(open((await serve()).url, {}, ['chat'])).rejects.toThrow('400');
    await expect(open((await serve({ start: 'never' })).url)).rejects.toThrow('503');
  });

  it('counts connections and sessions, and frees their places', async () => {
    const { url, client } = await serve({ server: { maxConnections: 1 } });
    const first = client();
    await first.openSession();
    await expect(first.openSession()).rejects.toThrow('maxConnections');
    await expect(open(url)).rejects.toThrow('503');
    await first.close();
    expect(await eventually(() => client().call('enter'))).toBe('ok');
  });

  it.each([
    ['text', 'hello', 'it is text'],
    ['a message over 64 KiB', Buffer.alloc(65_537), 'Max payload size exceeded'],
    ['bytes that are no START', Buffer.from([11, 0, 0, 0, 0]), 'the first must be START'],
  ])('hangs up on %s', async (_, message, problem) => {
    const { url, logs } = await serve();
    const socket = await open(url);
    socket.send(message);
    await once(socket, 'close');
    await eventually(() => expect(logs.join()).toContain(problem));
  });

  it('hangs up on a message whose fragments are spread among other bytes', async () => {
    const { url, logs } = await serve();
    const socket = await open(url);
    for (let i = 0; i < 4_000; i++) {
      socket.send(Buffer.alloc(1), { fin: false });
      socket.pong(Buffer.alloc(125));
    }
    await eventually(() => expect(logs.join()).toContain('bytes came without ending one'));
  });

  it('times a frame that stalls between messages', async () => {
    const { url, logs } = await serve({ server: { limits: { messageStallTimeout: 20 } } });
    const socket = await open(url);
    socket.send(Buffer.concat([START, Buffer.from([4, 2, 1, 0, 100, 39])]));
    await once(socket, 'close');
    await eventually(() => expect(logs.join()).toContain('limits.messageStallTimeout'));
  });

  it('holds a message to the limit, and a half-read one to the memory budget', async () => {
    const limits = { maxMessageBytes: 3_000_000, maxMemory: 2 ** 20 };
    const { client, logs } = await serve({ server: { limits } });
    await expect(client().call(['echo', Buffer.alloc(3_000_001)])).rejects.toThrow(
      'maxMessageBytes',
    );
    await rejectionOf(client().call(['echo', Buffer.alloc(2_000_000)]));
    await eventually(() => expect(logs.join()).toContain('limits.maxMemory'));
  });

  it('cuts off a client that stops reading', async () => {
    const { client, sessions, logs } = await serve({
      server: { limits: { maxUnsentBytes: 2_000_000 } },
    });
    const deaf = client();
    await deaf.connect();
    const socket = deaf.unwrap<Socket>().pause();
    onCleanup(() => socket.destroy());
    await eventually(() => {
      for (let i = 0; i < 20; i++) sessions[0]!.emit(Buffer.alloc(50_000));
      expect(logs.join()).toContain('limits.maxUnsentBytes');
    });
  });

  it('works over TLS, where a page without it is of another origin', async () => {
    const own = await identity('localhost');
    const server = createHttpsServer(own, (_, response) => response.end('plain'));
    const listeners = [webSocketEndpoint({ getHttpServer: () => server })];
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => void server.close());
    await boot({ controllers: [LobbyController] }, { listeners });
    const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    const [url, tls] = [`wss://${host}/ubf`, { ca: own.cert, servername: 'localhost' }];
    const enter = (options: Partial<WebSocketOptions>) =>
      clientOf({ contract: lobby, transport: webSocket({ url, ...options }) }).call('enter');
    expect(await enter({ tls, headers: { origin: `https://${host}` } })).toBe('ok');
    await expect(enter({ tls, headers: { origin: `http://${host}` } })).rejects.toThrow('403');
    await expect(enter({})).rejects.toThrow('self-signed');
    await expect(open(`wss://${host}/other`, tls)).rejects.toThrow('200');
  });

  it('says what is wrong with its options', () => {
    const server = createServer();
    const app = { getHttpServer: () => server };
    // No browser spells an origin so.
    for (const origin of ['*', 'https://app.example:443', 'https://café.example'])
      expect(() => webSocketEndpoint(app, { origins: [origin] })).toThrow('no path or wildcard');
    expect(() => webSocketEndpoint({} as never)).toThrow('must be an HTTP app');
    webSocketEndpoint(app);
    expect(() => webSocketEndpoint(app, { path: 'ubf/' })).toThrow('at /ubf already');
    expect(() => webSocket({ url: 'localhost:3000' })).toThrow("'url' must be a ws:");
  });
});
