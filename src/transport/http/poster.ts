import * as http from 'node:http';
import * as https from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import type { Limits } from '../../protocol/limits.js';
import type { Metadata } from '../../protocol/metadata.js';
import { UbfError } from '../../term/error.js';
import type { Allowance } from '../allowance.js';
import { readBody } from './body.js';

export interface PostSettings {
  readonly url: URL;
  /** The address, for messages. */
  readonly label: string;
  readonly tls: ConnectionOptions | undefined;
  readonly limits: Limits;
  readonly headers: () => Promise<Readonly<Record<string, string>>>;
}

export interface Posted {
  readonly status: number;
  readonly body: Buffer;
}

/** Under the five seconds after which Node's servers close an idle connection. Calls are not timed by it. */
const IDLE_SOCKET = 4_000;
const MOST_SOCKETS = 256;

/** Posts to one URL over connections that it keeps. It never retries, and follows no redirect. */
export class Poster {
  private readonly client: typeof http | typeof https;
  private readonly agent: http.Agent;
  private readonly target: http.RequestOptions;

  constructor(private readonly settings: PostSettings) {
    this.client = settings.url.protocol === 'https:' ? https : http;
    this.agent = new this.client.Agent({
      ...settings.tls,
      keepAlive: true,
      timeout: IDLE_SOCKET,
      maxSockets: MOST_SOCKETS,
    });
    const { protocol, hostname, port, path, auth } = urlToHttpOptions(settings.url);
    this.target = { protocol, hostname, port, path, auth, method: 'POST', agent: this.agent };
  }

  /** Cancelling makes `posted` reject. An `AbortSignal` would do, but is dear to make for each call. */
  post(
    body: Buffer,
    metadata: Metadata | undefined,
    allowance: Allowance,
  ): { posted: Promise<Posted>; cancel(): void } {
    let request: http.ClientRequest | undefined;
    let isCancelled = false;
    const posted = this.settings.headers().then((own) => {
      if (isCancelled) throw new UbfError('aborted', 'the call was given up');
      const headers = {
        'content-type': 'application/json',
        accept: 'application/json',
        ...own,
        ...metadata,
        'content-length': body.length,
      };
      request = this.client.request({ ...this.target, headers });
      return this.send(request, body, allowance);
    });
    const cancel = (): void => {
      isCancelled = true;
      request?.destroy(new Error('the call was given up'));
    };
    return { posted, cancel };
  }

  close(): void {
    this.agent.destroy();
  }

  private send(request: http.ClientRequest, body: Buffer, allowance: Allowance): Promise<Posted> {
    const { label, limits } = this.settings;
    return new Promise((resolve, reject) => {
      let wasSent = false;
      request.on('socket', (socket) => {
        const connected = this.client === https ? 'secureConnect' : 'connect';
        if (socket.connecting) socket.once(connected, () => (wasSent = true));
        else wasSent = true;
      });
      request.on('error', (cause: NodeJS.ErrnoException) => {
        const detail = cause.message || cause.code;
        reject(
          wasSent
            ? new UbfError('connection_lost', `the connection was lost: ${detail}`, { cause })
            : new UbfError('connection_failed', `cannot connect to ${label}: ${detail}`, { cause }),
        );
      });
      request.on('response', (response) => {
        readBody(response, limits, allowance).then(
          (bytes) => resolve({ status: response.statusCode!, body: bytes }),
          (error: Error) => {
            reject(error);
            request.destroy();
          },
        );
      });
      request.end(body);
    });
  }
}
