// An instance of the tally on the built package and a Redis. It prints its port, and then a line for
// each stop hook. Its argument is JSON: { fixture, url, port, resumable }.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RedisGroupAdapter, RedisSessionStore, UbfServer } from 'nestjs-ubf';
import { writeSync } from 'node:fs';

const { fixture, url, port, resumable } = JSON.parse(process.argv[2]);
const { tallyWith } = await import(fixture);
const print = (line) => writeSync(1, `${line}\n`);
const { metadata, news } = tallyWith({
  resumable,
  sessionStore: new RedisSessionStore({ url }),
  groupAdapter: new RedisGroupAdapter({ url }),
  hold({ session }) {
    session.data.total = -1;
    print('holding');
    return new Promise(() => {});
  },
});
news.push = (line) => line.startsWith('stop') && print(line);

class TallyModule {}
Module(metadata)(TallyModule);
const strategy = new UbfServer({ port });
const app = await NestFactory.createMicroservice(TallyModule, {
  strategy,
  logger: ['warn', 'error'],
});
await app.enableShutdownHooks().listen();
print(`port ${strategy.addresses[0].port}`);
