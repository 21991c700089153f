import { scratchFolder, sh, tarball, writeInto } from '../support/packed.js';

const spec = (isFakedFirst: boolean) => `
import 'reflect-metadata';
import { expect, test, vi } from 'vitest';

const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate', 'clearImmediate'];
const fake = (...more) =>
  vi.useFakeTimers({ toFake: [...TIMERS, 'Date', 'performance', 'hrtime', 'queueMicrotask', ...more] });

if (${isFakedFirst}) fake();
const { UbfClient } = await import('nestjs-ubf');
const { parseContract } = await import('nestjs-ubf/core');
const { UbfMock } = await import('nestjs-ubf/testing');
vi.useRealTimers();
const contract = parseContract('+NAME("t"). +VSN("1"). +TYPES ping() :: ping. +ANYSTATE ping() => ping().');

test('a mock answers, and a time-out can be driven', async () => {
  fake('nextTick');
  const mock = new UbfMock(contract);
  const client = mock.client();
  expect(await client.call('ping')).toBe('ping');
  mock.reply('ping', () => new Promise(() => {}));
  const late = client.call('ping', { timeout: 60_000 });
  vi.advanceTimersByTime(60_000);
  await expect(late).rejects.toMatchObject({ code: 'timeout' });
  await mock.close();
  vi.useRealTimers();
});

// Node's own sockets need the real nextTick, which vitest fakes only when it is asked to.
test.each([true, false])('a socket answers (faked: %s)', async (isFaked) => {
  if (isFaked) fake();
  const mock = new UbfMock(contract);
  const client = new UbfClient({ contract, port: (await mock.listen()).port });
  expect(await client.call('ping')).toBe('ping');
  await client.close();
  await mock.close();
  vi.useRealTimers();
});
`;

it("works under vitest's fake timers, loaded before or after the faking", () => {
  const app = scratchFolder();
  writeInto(app, 'package.json', { name: 'app', private: true, type: 'module' });
  writeInto(app, 'before.test.js', spec(false));
  writeInto(app, 'after.test.js', spec(true));
  const nest = '@nestjs/common @nestjs/core @nestjs/microservices reflect-metadata rxjs';
  sh(`npm install --prefer-offline --no-audit "${tarball()}" ${nest} vitest@3 vite@6`, app);
  const report = sh('npx vitest run --pool=threads --no-file-parallelism --reporter=json', app);
  expect(report).toContain('"numPassedTests":6,');
}, 600_000);
