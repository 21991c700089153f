// Express runs its layers in the order they were added, and an endpoint needs two places in it. It
// takes the body first of all, since a parser would round big integers; body parsers pass over a
// request that has been read. It answers last, so that CORS and the app's middleware still apply.
import type { HttpServer } from '@nestjs/common';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpAnswer } from '../../transport/http/answers.js';
import { HttpExchange } from '../../transport/http/http-exchange.js';
import type { JsonRpcListener, Received } from '../../transport/http/json-rpc-listener.js';
import { beforeNotFoundHandler } from '../internals/http-app.js';
import { moveToPath } from './endpoint-url.js';

type Middleware = (
  request: IncomingMessage & { readonly path: string },
  response: ServerResponse,
  next: (error?: unknown) => void,
) => void;

interface Layer {
  readonly route?: { readonly methods: Record<string, boolean | undefined> };
  match(path: string): boolean;
}

interface Express {
  readonly router: { readonly stack: Layer[] };
  use(middleware: Middleware): void;
}

/** Up to this many bytes a body goes as a string, which Node writes in one piece with the headers. */
const SHORT_BODY = 4 * 1024;

const mounted = new WeakMap<HttpServer, JsonRpcListener[]>();

export function mountOnExpress(adapter: HttpServer, listener: JsonRpcListener): void {
  const listeners = mounted.get(adapter) ?? [];
  if (listeners.length === 0) addLayers(adapter, listeners);
  listeners.push(listener);
  listeners.sort((a, b) => b.settings.path.length - a.settings.path.length);
  mounted.set(adapter, listeners);
}

function addLayers(adapter: HttpServer, listeners: readonly JsonRpcListener[]): void {
  const express = adapter.getInstance() as Express;
  const { stack } = express.router;
  const bodies = new WeakMap<IncomingMessage, Received>();

  const listenerFor = (method: string | undefined, path: string): JsonRpcListener | undefined => {
    if (method !== 'POST') return undefined;
    const asked = withoutEndSlash(path);
    // A route for all methods is how Nest adds middleware.
    const isAppRoute = (layer: Layer): boolean =>
      layer.route?.methods.post === true && !layer.route.methods.get && layer.match(path);
    return listeners.find(({ settings }) => {
      const own = settings.path;
      return asked === own || (asked.startsWith(`${own}/`) && !stack.some(isAppRoute));
    });
  };

  express.use((request, response, next) => {
    const listener = listenerFor(request.method, request.path);
    if (!listener) return next();
    listener.receive(new HttpExchange(request, response, request)).then((received) => {
      if ('status' in received) return send(response, received);
      bodies.set(request, received);
      moveToPath(request, listener.settings.path);
      next();
    }, next);
  });
  stack.unshift(stack.pop()!);

  const answer: Middleware = (request, response, next) => {
    const { method, path } = request;
    const listener = listenerFor(method, path);
    // A path below the endpoint's is one that middleware has made, and later middleware may have passed over.
    if (!listener || withoutEndSlash(path) !== listener.settings.path) return next();
    const taken = bodies.get(request);
    // Middleware may have rewritten the URL to this one, after the first layer had let it pass.
    if (!taken && request.readableDidRead)
      return next(
        new Error('the body of a JSON-RPC request was read before its URL was rewritten'),
      );
    const answering = taken
      ? listener.answer(taken)
      : listener.serve(new HttpExchange(request, response, request));
    answering.then((answered) => send(response, answered)).catch(next);
  };
  beforeNotFoundHandler(adapter, () => express.use(answer));
}

function withoutEndSlash(path: string): string {
  return path.length > 1 && path.endsWith('/') ? path.slice(0, -1) : path;
}

function send(response: ServerResponse, { status, headers, body }: HttpAnswer): void {
  if (response.headersSent) return;
  for (const name in headers) response.setHeader(name, headers[name]!);
  if (body) response.setHeader('content-length', body.length);
  response.statusCode = status;
  response.end(body && body.length <= SHORT_BODY ? body.toString() : body);
}
