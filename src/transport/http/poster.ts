import * as http from 'node:http';
import * as https from 'node:https';
import type { ConnectionOptions } from 'node:tls';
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

  constructor(private readonly settings: PostSettings) {
    this.client = settings.url.protocol === 'https:' ? https : http;
    this.agent = new this.client.Agent({
      ...settings.tls,
      keepAlive: true,
      timeout: IDLE_SOCKET,
      maxSockets: MOST_SOCKETS,
    });
  }

  async post(
    body: Buffer,
    metadata: Metadata | undefined,
    allowance: Allowance,
    signal: AbortSignal,
  ): Promise<Posted> {
    const { url, label, limits } = this.settings;
    const headers = {
      'content-type': 'application/json',
      accept: 'application/json',
      ...(await this.settings.headers()),
      ...metadata,
      'content-length': body.length,
    };
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const { agent } = this;
      const request = this.client.request(url, { method: 'POST', agent, headers, signal });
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

  close(): void {
    this.agent.destroy();
  }
}
