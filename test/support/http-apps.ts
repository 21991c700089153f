import { jest } from '@jest/globals';
import type { INestApplication, ModuleMetadata, NestApplicationOptions } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Test } from '@nestjs/testing';
import { createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import {
  jsonRpcEndpoint,
  UbfServer,
  webSocketEndpoint,
  type JsonRpcEndpointOptions,
  type UbfServerOptions,
  type WebSocketEndpointOptions,
} from 'nestjs-ubf';
import { MemoryLogger, onCleanup } from './apps.js';

export const PLATFORMS = ['express', 'fastify'] as const;

export interface HttpSetup {
  platform?: (typeof PLATFORMS)[number];
  /** One endpoint, or several. */
  endpoint?: JsonRpcEndpointOptions | JsonRpcEndpointOptions[];
  /** In place of JSON-RPC. */
  webSocket?: WebSocketEndpointOptions;
  server?: UbfServerOptions;
  app?: NestApplicationOptions;
  start?: 'before init' | 'after listen' | 'never';
  prepare?: (app: INestApplication) => unknown;
}

/** Two parts of Fastify require an ES module. Node 20 can do that, but jest on it cannot. */
async function fastifyAdapter() {
  for (const [part, needed] of [
    ['@fastify/middie', 'path-to-regexp'],
    ['light-my-request', 'cookie'],
  ] as const) {
    const path = createRequire(createRequire(import.meta.url).resolve(part)).resolve(needed);
    const module = await import(path);
    jest.doMock(path, () => module);
  }
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  return new FastifyAdapter();
}

/** Boots a hybrid app with a JSON-RPC endpoint on a free port. It is closed after the test. */
export async function bootHttp(metadata: ModuleMetadata, setup: HttpSetup = {}) {
  const { platform = 'express', start = 'before init' } = setup;
  const logger = new MemoryLogger();
  const module = await Test.createTestingModule(metadata).setLogger(logger).compile();
  const adapter = platform === 'express' ? new ExpressAdapter() : await fastifyAdapter();
  const app = module.createNestApplication(adapter, { logger, ...setup.app });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  onCleanup(close);
  // As NestFactory.create does. On Fastify it adds the hook that runs middleware.
  await adapter.init();
  await setup.prepare?.(app);
  const listeners = setup.webSocket
    ? [webSocketEndpoint(app, setup.webSocket)]
    : [setup.endpoint].flat().map((options) => jsonRpcEndpoint(app, options));
  const server = new UbfServer({ ...setup.server, listeners });
  app.connectMicroservice({ strategy: server }, { inheritAppConfig: true });
  if (start === 'before init') await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
  if (start === 'after listen') await app.startAllMicroservices();
  const origin = `http://127.0.0.1:${app.getHttpServer().address().port}`;
  return { app, server, close, origin, url: `${origin}/rpc`, logs: logger.lines };
}

/** Sends a body as it is, or a value as JSON. */
export function post(url: string, body: unknown, headers: object = {}, method = 'POST') {
  const bytes = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const options = {
    method,
    agent: false,
    headers: { 'content-type': 'application/json', ...headers },
  };
  return new Promise<IncomingMessage>((resolve, reject) =>
    request(url, options, resolve).on('error', reject).end(bytes),
  ).then(async (response) => {
    const received = await text(response);
    return {
      status: response.statusCode,
      headers: response.headers,
      text: received,
      get json() {
        return JSON.parse(received);
      },
    };
  });
}

/** A POST as it travels, for a test that writes to the socket itself. */
export function rawPost(body: string, target = '/rpc') {
  const length = Buffer.byteLength(body);
  const head = `POST ${target} HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${length}`;
  return Buffer.from(`${head}\r\ncontent-type: application/json\r\n\r\n${body}`);
}

/** An HTTP server that the test scripts. Gives its URL. */
export async function httpServer(
  answer: (body: string, response: ServerResponse, request: IncomingMessage) => unknown,
) {
  const server = createServer((incoming, response) => {
    void text(incoming).then((body) => answer(body, response, incoming));
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/rpc`;
}
