// A server on the public API alone, which runs on whichever version of the package it lies in.
// Its argument is JSON: { listeners }. It prints their ports, and then the HTTP one, as a line of JSON.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { jsonRpcEndpoint, UbfEvent, UbfHandler, UbfModule, UbfServer, UbfStart } from 'nestjs-ubf';
import { atom, loadContract } from 'nestjs-ubf/core';

const till = loadContract(new URL('till.con', import.meta.url));
const on = (request, state) => UbfHandler({ service: till, state, request });

class Till {}
function handle(name, decorator, value) {
  const descriptor = { value, writable: true, configurable: true };
  Object.defineProperty(Till.prototype, name, descriptor);
  [Payload(), Ctx()].forEach((decorate, i) => decorate(Till.prototype, name, i));
  decorator(Till.prototype, name, descriptor);
}

handle('start', UbfStart(till), (args, { session }) => {
  if (args === 'thief') throw new RpcException(atom('banned'));
  session.data = { total: 0 };
});
handle('open', on('open', 'closed'), () => 'ok');
handle('add', on('add', 'serving'), ({ sku, count }, { session }) => {
  session.emit(['added', sku]);
  return ['total', (session.data.total += count)];
});
handle('pay', on('pay', 'serving'), (_, { session }) => ['total', session.data.total]);
handle('ping', UbfEvent({ service: till }), ([, n], { session }) => session.emit(['pong', n]));
handle('echo', on('echo'), ([, sample]) => sample);
handle('lie', on('lie'), () => 42);
handle('refuse', on('refuse'), () => Promise.reject(new RpcException('sold out')));
handle('crash', on('crash'), () => Promise.reject(new Error('a secret')));
Controller()(Till);

class App {}
Module({ imports: [UbfModule.forRoot()], controllers: [Till] })(App);

const app = await NestFactory.create(App, { logger: false, abortOnError: false });
const { listeners } = JSON.parse(process.argv[2]);
const strategy = new UbfServer({
  listeners: [...listeners, jsonRpcEndpoint(app, { service: till })],
});
app.connectMicroservice({ strategy }, { inheritAppConfig: true });
await app.listen(0, '127.0.0.1');
await app.startAllMicroservices();

// It must not outlive a test run that was cut short.
process.stdin.on('end', () => process.exit(1)).resume();
const ports = strategy.addresses.slice(0, listeners.length).map(({ port }) => port);
console.log(JSON.stringify([...ports, app.getHttpServer().address().port]));
