import { initAndTest } from '../support/init.js';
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

const LONG = 600_000;
let app: string;

/** The parts of a new Nest 12 app that its tests need. */
beforeAll(() => {
  app = scratchFolder();
  writeInto(app, 'package.json', { name: 'app', private: true, type: 'module' });
  writeInto(app, 'tsconfig.json', {
    compilerOptions: {
      module: 'nodenext',
      isolatedModules: true,
      emitDecoratorMetadata: true,
      experimentalDecorators: true,
      target: 'ES2023',
    },
  });
  writeInto(
    app,
    'vitest.config.e2e.ts',
    "export default { test: { globals: true, include: ['**/*.e2e-spec.ts'] } };",
  );
  const nest = ['common', 'core', 'microservices', 'testing'].map((name) => `@nestjs/${name}@12`);
  const others = 'reflect-metadata rxjs typescript@6.0 vitest@4 vite@8';
  sh(`npm install --prefer-offline --no-audit "${tarball()}" ${nest.join(' ')} ${others}`, app);
}, LONG);

it(
  "works under vitest's fake timers, loaded before or after the faking",
  () => {
    writeInto(app, 'before.test.js', spec(false));
    writeInto(app, 'after.test.js', spec(true));
    const report = sh('npx vitest run --pool=threads --no-file-parallelism --reporter=json', app);
    expect(report).toContain('"numPassedTests":6,');
  },
  LONG,
);

it(
  'takes a service from ubf init, whose test passes under vitest',
  () => {
    const script = 'vitest run --config ./vitest.config.e2e.ts --reporter=json';
    expect(initAndTest(app, script)).toContain('"numPassedTests":2,');
  },
  LONG,
);
