import { Redis } from 'ioredis';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCleanup } from './apps.js';

/** Resolves with the match once a child has printed it. Rejects if it ends first, or is not installed. */
export function printed(child: ChildProcess, pattern: RegExp) {
  return new Promise<RegExpExecArray>((resolve, reject) => {
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on('data', (chunk) => {
        const match = pattern.exec((output += chunk));
        if (match) resolve(match);
      });
    }
    child.on('error', reject);
    child.on('close', () => reject(new Error(`${child.spawnfile} ended:\n${output}`)));
  });
}

export async function kill(child: ChildProcess | undefined, signal: NodeJS.Signals = 'SIGKILL') {
  if (child?.kill(signal)) await once(child, 'close');
}

/** A real Redis on loopback that keeps no data on disk. It is stopped after the test. */
export class RedisServer {
  process: ChildProcess | undefined;

  private constructor(
    readonly port: number,
    private readonly args: string[],
    private readonly directory: string,
  ) {}

  static async start(...args: string[]) {
    // Redis takes port 0 to mean no TCP at all.
    const probe = createServer();
    await once(probe.listen(0, '127.0.0.1'), 'listening');
    const directory = mkdtempSync(join(tmpdir(), 'ubf-redis-'));
    onCleanup(() => rmSync(directory, { recursive: true }));
    const server = new RedisServer((probe.address() as AddressInfo).port, args, directory);
    await new Promise((resolve) => probe.close(resolve));
    onCleanup(() => server.stop());
    await server.start();
    return server;
  }

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start() {
    const args = ['--bind', '127.0.0.1', '--port', String(this.port), '--save', '', ...this.args];
    // A sentinel does not start without a file to keep its state in.
    writeFileSync(join(this.directory, 'redis.conf'), '');
    this.process = spawn('redis-server', ['redis.conf', ...args], { cwd: this.directory });
    await printed(this.process, /Ready to accept connections|Sentinel ID is/);
  }

  stop() {
    return kill(this.process);
  }

  /** Runs one command on a connection of its own. */
  async command(name: string, ...args: (string | Buffer)[]) {
    const client = new Redis(this.url, { retryStrategy: null, disconnectTimeout: 10 });
    try {
      return await client.call(name, ...args);
    } finally {
      client.disconnect();
    }
  }
}
