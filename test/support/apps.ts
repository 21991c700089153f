import type { INestMicroservice, LoggerService, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { UbfClient, UbfServer, type UbfClientOptions, type UbfServerOptions } from 'nestjs-ubf';
import type { ContractTypes } from 'nestjs-ubf/core';

const cleanups: (() => unknown)[] = [];

/** Runs after the current test, the last registered first. */
export function onCleanup(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Keeps warnings and errors, as text. */
export class MemoryLogger implements LoggerService {
  readonly lines: string[] = [];
  log() {}
  warn(message: unknown) {
    this.lines.push(String(message));
  }
  error(message: unknown) {
    this.lines.push(String(message));
  }
}

/** Boots a real Nest microservice on a free port. It is closed after the test. */
export async function boot(
  metadata: ModuleMetadata,
  options: UbfServerOptions = {},
  prepare?: (app: INestMicroservice, server: UbfServer) => unknown,
  cleanUp = onCleanup,
) {
  const logger = new MemoryLogger();
  const server = new UbfServer(
    options.listeners || options.path ? options : { port: 0, ...options },
  );
  const module = await Test.createTestingModule(metadata).setLogger(logger).compile();
  const app = module.createNestMicroservice({ strategy: server, logger });
  cleanUp(() => app.close());
  await prepare?.(app, server);
  await app.listen();
  return { app, server, port: server.addresses[0]?.port as number, logs: logger.lines };
}

/** A client that is closed after the test. */
export function clientOf<Types extends ContractTypes>(options: UbfClientOptions<Types>) {
  const client = new UbfClient(options);
  onCleanup(() => client.close());
  return client;
}

/** Waits until the check stops throwing. */
export async function eventually<T>(check: () => T | Promise<T>, patience = 20_000): Promise<T> {
  for (const deadline = Date.now() + patience; ;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }
}

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => (open = resolve));
  return { opened, open };
}

/** What a promise rejects with. */
export async function rejectionOf(promise: Promise<unknown>): Promise<any> {
  const value = await promise.then(
    (result) => ({ result }),
    (error) => ({ error }),
  );
  if ('error' in value) return value.error;
  throw new Error(`expected a rejection, but got ${JSON.stringify(value.result)}`);
}
