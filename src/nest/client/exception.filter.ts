import { Catch, Logger, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { STATUS_CODES, type ServerResponse } from 'node:http';
import { UbfBreachError } from '../../protocol/breach.js';
import { INTERNAL_ERROR } from '../../protocol/messages.js';
import { UbfError } from '../../term/error.js';

/** Fastify's reply. Express, and middleware on either, give Node's own response. */
interface Reply {
  readonly raw: ServerResponse;
  code(status: number): Reply;
  type(type: string): Reply;
  send(body: string): unknown;
}

const JSON_TYPE = 'application/json; charset=utf-8';

/**
 * Answers an HTTP request whose UBF call has failed with the error's `status`. Below 500 the body is
 * what the service meant for its caller. From 500 up it is only the status's name, and the error is
 * logged. Handlers of any other kind fail as they do without it.
 *
 * @example
 * ```ts
 * app.useGlobalFilters(new UbfExceptionFilter());
 * ```
 */
@Catch(UbfError)
export class UbfExceptionFilter implements ExceptionFilter<UbfError> {
  readonly #logger = new Logger('UbfExceptionFilter');

  catch(error: UbfError, host: ArgumentsHost): void {
    if (host.getType() === 'http') this.#respond(error, host.switchToHttp().getResponse());
    // Nest falls back on its default when a filter gives nothing, except in a WebSocket gateway.
    else if (host.getType() === 'ws') {
      this.#logger.error(error);
      const client = host.switchToWs().getClient<{ emit?(name: string, data: object): void }>();
      client.emit?.('exception', { status: 'error', message: INTERNAL_ERROR });
    }
  }

  #respond(error: UbfError, response: Reply | ServerResponse): void {
    const { status } = error;
    const said = status < 500 ? saidBy(error) : undefined;
    if (status >= 500) this.#logger.error(error);
    else if (said === undefined) this.#logger.warn(error.message);
    const raw = 'raw' in response ? response.raw : response;
    if (raw.writableEnded) return;
    // Ending a response that has begun would pass off a part for the whole.
    if (raw.headersSent) return void raw.destroy();
    const body = bodyOf(status, said);
    if ('raw' in response) return void response.code(status).type(JSON_TYPE).send(body);
    const length = Buffer.byteLength(body);
    raw.writeHead(status, { 'content-type': JSON_TYPE, 'content-length': length }).end(body);
  }
}

/** What the service meant for its caller. An error's own message may quote the contract or an address. */
function saidBy(error: UbfError): unknown {
  // These details are a reply that the gateway's own code could not take.
  if (error.code === 'invalid_value') return undefined;
  if (error.details !== undefined) return error.details;
  const reason = error instanceof UbfBreachError ? error.reason : undefined;
  // That stands in for details that could not travel, and would belie the status.
  return reason === INTERNAL_ERROR ? undefined : reason;
}

/** In the shape that Nest gives an `HttpException`. */
function bodyOf(statusCode: number, said: unknown): string {
  const plain = { statusCode, message: STATUS_CODES[statusCode] ?? 'Request Failed' };
  if (typeof said === 'string') return JSON.stringify({ statusCode, message: said });
  const isWhole = Object.prototype.toString.call(said) === '[object Object]';
  return JSON.stringify(isWhole ? said : { ...plain, details: said }, (_, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    return value instanceof Map ? [...value] : value;
  });
}
