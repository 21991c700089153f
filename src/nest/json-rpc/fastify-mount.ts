import type { HttpServer } from '@nestjs/common';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { JsonRpcListener } from '../../transport/http/json-rpc-listener.js';
import { endpointUrl } from './endpoint-url.js';

interface Request {
  readonly routeOptions: { readonly config?: { listener?: unknown } };
  readonly raw: IncomingMessage;
}

interface Reply {
  readonly raw: ServerResponse;
  code(status: number): Reply;
  headers(headers: object): Reply;
  send(body?: Buffer): Reply;
}

/** The little that is needed of Fastify, which is no dependency of this package. */
interface Fastify {
  register(plugin: (scope: Fastify, options: unknown, done: () => void) => void): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parse: (request: Request, body: unknown, done: (error: null) => void) => void,
  ): void;
  addHook(
    name: 'onRequest',
    hook: (request: Request, reply: Reply, done: () => void) => void,
  ): void;
  post(
    path: string,
    options: { config: object },
    handler: (request: Request, reply: Reply) => Promise<Reply>,
  ): void;
}

/** Adds ordinary routes, in a plugin of their own so that the app's body parsers stay as they are. */
export function mountOnFastify(adapter: HttpServer, listener: JsonRpcListener): void {
  const handle = async (request: Request, reply: Reply): Promise<Reply> => {
    const exchange = { request: request.raw, response: reply.raw, carrier: request };
    const received = await listener.receive(exchange);
    const answer = Buffer.isBuffer(received) ? await listener.answer(exchange, received) : received;
    return reply.code(answer.status).headers(answer.headers).send(answer.body);
  };
  const { path } = listener.settings;
  const fastify = adapter.getInstance() as Fastify;
  // On the root, so that it runs before the hook by which Nest runs middleware.
  fastify.addHook('onRequest', ({ raw, routeOptions }, _reply, next) => {
    if (routeOptions.config?.listener !== listener) return next();
    raw.url = endpointUrl(path, raw.url);
    // The Erlang client sends an empty content type, which Fastify refuses; it accepts none at all.
    if (raw.headers['content-type'] === '') delete raw.headers['content-type'];
    next();
  });
  fastify.register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, leaveUnread) => leaveUnread(null));
    for (const route of path === '/' ? [path] : [path, `${path}/*`])
      scope.post(route, { config: { listener } }, handle);
    done();
  });
}
