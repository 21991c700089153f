// A server for tests that need a real process, on the built package. It prints its ports as one line
// of JSON, and what it has seen as another at shutdown. Its argument is JSON: { hybrid, formats, options,
// port, terminus, door }.
// A door is one more listener: { tls }, { multiplex }, { erlang } or { http }, which names the platform.
// That is JSON-RPC, or with { http, webSocket } a WebSocket endpoint.
import 'reflect-metadata';
import { Controller, Inject, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, Payload } from '@nestjs/microservices';
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  erlangNode,
  jsonRpcEndpoint,
  UbfEvent,
  UbfGroups,
  UbfHandler,
  UbfHealthIndicator,
  UbfModule,
  UbfServer,
  UbfStart,
  UbfStop,
  webSocketEndpoint,
} from 'nestjs-ubf';
import { atom, loadContract, tuple } from 'nestjs-ubf/core';

const setup = JSON.parse(process.argv[2] ?? '{}');
const { door = {}, hybrid = 'http' in door, formats = ['ubf'], options = {} } = setup;
const lab = loadContract(fileURLToPath(new URL('lab.con', import.meta.url)));
const seen = { started: 0, stopped: 0, held: 0, usedAfterDestroy: 0 };

// Held calls wait for a signal: SIGUSR2, or SIGTERM, which also begins the shutdown.
// With LAB_HOLD they take that many milliseconds instead.
let release;
let released = new Promise((resolve) => (release = resolve));
for (const signal of ['SIGUSR2', 'SIGTERM']) {
  process.prependOnceListener(signal, function open() {
    release();
    if (signal === 'SIGTERM') return;
    released = new Promise((resolve) => (release = resolve));
    process.once(signal, open);
  });
}

class Database {
  destroyed = false;
  use() {
    if (this.destroyed) seen.usedAfterDestroy++;
  }
  onModuleDestroy() {
    this.destroyed = true;
  }
}

class LabController {
  constructor(database, groups) {
    Object.assign(this, { database, groups });
  }
  start() {
    seen.started++;
  }
  stop() {
    this.database.use();
    seen.stopped++;
  }
  echo([, value]) {
    return value;
  }
  async hold([, value]) {
    seen.held++;
    if (!process.env.LAB_HOLD) await released;
    await sleep(Number(process.env.LAB_HOLD ?? Math.random() * 100));
    this.database.use();
    return value;
  }
  blob([, size]) {
    return Buffer.alloc(size, 'x');
  }
  /** Endless, but for a size of 0, which is held and has no items. */
  async *flow([, size]) {
    seen.held++;
    if (size === 0) await released;
    while (size > 0) yield Buffer.alloc(size, 'x');
  }
  say([, count, value], { session }) {
    for (let i = 0; i < count; i++) session.emit(['note', value]);
    return 'ok';
  }
  async shout([, count, value]) {
    for (let i = 0; i < count; i++) {
      this.groups.to('all').emit(['note', value]);
      await new Promise(setImmediate);
    }
    return 'ok';
  }
  listen(_, { session }) {
    session.join('all');
    return 'ok';
  }
  climb([, tree]) {
    return tree;
  }
  rows(rows) {
    return rows;
  }
  stats() {
    globalThis.gc?.();
    const { heapUsed, rss } = process.memoryUsage();
    const figures = { ...seen, heapUsed, rss, maxRss: process.resourceUsage().maxRSS * 1024 };
    return Object.entries(figures).map(([name, value]) => tuple(atom(name), value));
  }
  note(note, { session }) {
    session.emit(note);
  }
}

// Plain JavaScript has no decorator syntax yet, so they are called.
const { prototype } = LabController;
const hooks = { start: UbfStart(lab), stop: UbfStop(lab), note: UbfEvent({ service: lab }) };
for (const name of Object.getOwnPropertyNames(prototype).slice(1)) {
  Payload()(prototype, name, 0);
  Ctx()(prototype, name, 1);
  const decorate = hooks[name] ?? UbfHandler({ service: lab, request: name });
  decorate(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}
Injectable()(Database);
Inject(Database)(LabController, undefined, 0);
Inject(UbfGroups)(LabController, undefined, 1);
Controller()(LabController);

const terminus = setup.terminus && (await import('@nestjs/terminus'));
const imports = terminus
  ? [terminus.TerminusModule.forRoot({ logger: false, ...setup.terminus })]
  : [];

class LabModule {}
Module({
  imports: [UbfModule.forRoot(), ...imports],
  controllers: [LabController],
  providers: [Database, UbfHealthIndicator],
})(LabModule);

const write = (message) => writeSync(2, `${message}\n`);
const logger = { log() {}, warn: write, error: write };
const adapter =
  door.http === 'fastify' ? [new (await import('@nestjs/platform-fastify')).FastifyAdapter()] : [];
const web = hybrid ? await NestFactory.create(LabModule, ...adapter, { logger }) : undefined;
const listeners = formats.map((format) => ({ format, port: setup.port ?? 0 }));
if (door.tls || door.multiplex || door.values) listeners.push({ port: 0, ...door });
if (door.erlang) listeners.push(erlangNode({ ...door.erlang, epmd: false, port: 0 }));
if (door.http) listeners.push((door.webSocket ? webSocketEndpoint : jsonRpcEndpoint)(web));
const strategy = new UbfServer({ listeners, startService: 'lab', ...options });
const app = web ?? (await NestFactory.createMicroservice(LabModule, { strategy, logger }));

// Nest's own hooks end the process with the signal. Closing by hand shows that nothing keeps it alive.
if (process.env.LAB_CLOSE_BY_HAND) process.once('SIGTERM', () => void app.close());
else app.enableShutdownHooks(['SIGTERM']);
app.get(Database).onApplicationShutdown = () => void writeSync(1, `${JSON.stringify(seen)}\n`);

if (terminus) {
  app.getHttpAdapter().get('/health', async (_, response) => {
    const checks = [() => app.get(UbfHealthIndicator).readyCheck('ubf')];
    response.json(
      await app
        .get(terminus.HealthCheckService)
        .check(checks)
        .catch((error) => error.getResponse()),
    );
  });
}

if (hybrid) {
  app.connectMicroservice({ strategy });
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
} else await app.listen();

// It must not outlive a test run that was cut short.
process.stdin
  .on('end', () => process.exit(1))
  .resume()
  .unref();
const ports = strategy.addresses.map(({ port }, i) => [
  formats[i] ?? 'door',
  port ?? web.getHttpServer().address().port,
]);
if (terminus) ports.push(['web', web.getHttpServer().address().port]);
console.log(JSON.stringify(Object.fromEntries(ports)));
