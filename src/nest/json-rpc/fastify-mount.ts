import type { HttpServer } from '@nestjs/common';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { HttpExchange } from '../../transport/http/http-exchange.js';
import type { JsonRpcListener } from '../../transport/http/json-rpc-listener.js';
import { moveToPath } from './endpoint-url.js';

interface Request {
  readonly routeOptions: { readonly config: { url: string } };
  readonly raw: IncomingMessage;
}

interface Reply {
  readonly raw: ServerResponse;
  code(status: number): Reply;
  headers(headers: object): Reply;
  send(body?: Buffer): Reply;
}

type Hook = (request: Request, reply: Reply, done: () => void) => void;

/** The little that is needed of Fastify, which is no dependency of this package. */
interface Fastify {
  register(plugin: (scope: Fastify, options: unknown, done: () => void) => void): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parse: (request: Request, body: unknown, done: (error: null) => void) => void,
  ): void;
  addHook(name: 'onRequest', hook: Hook): void;
  post(path: string, handler: (request: Request, reply: Reply) => Promise<Reply>): void;
}

/** Adds ordinary routes, in a plugin of their own so that the app's body parsers stay as they are. */
export function mountOnFastify(adapter: HttpServer, listener: JsonRpcListener): void {
  const handle = async (request: Request, reply: Reply): Promise<Reply> => {
    const answer = await listener.serve(new HttpExchange(request.raw, reply.raw, request));
    return reply.code(answer.status).headers(answer.headers).send(answer.body);
  };
  const { path } = listener.settings;
  const enter: Hook = ({ raw, routeOptions }, _reply, next) => {
    moveToPath(raw, path);
    // Fastify's own hooks tell routes apart by this.
    routeOptions.config.url = path;
    // The Erlang client sends an empty content type, which Fastify refuses; it accepts none at all.
    if (raw.headers['content-type'] === '') delete raw.headers['content-type'];
    next();
  };
  (adapter.getInstance() as Fastify).register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, leaveUnread) => leaveUnread(null));
    scope.post(path, handle);
    const hooks = requestHooksOf(scope);
    if (hooks) hooks.unshift(enter);
    else scope.addHook('onRequest', enter);
    // The paths below are safe to serve only if no hook sees them.
    if (hooks && path !== '/') scope.post(`${path}/*`, handle);
    done();
  });
}

/**
 * A plugin's own list of `onRequest` hooks. `NestFactory.create` has added the one that runs
 * middleware before an endpoint can add any, and Fastify has no public way to get ahead of it.
 */
function requestHooksOf(scope: Fastify): Hook[] | undefined {
  const key = Object.getOwnPropertySymbols(scope).find(
    ({ description }) => description === 'fastify.hooks',
  );
  return key && (Reflect.get(scope, key) as { onRequest?: Hook[] }).onRequest;
}
