import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { eventually, onCleanup } from '../support/apps.js';
import { initAndTest } from '../support/init.js';
import { blocksOf } from '../support/markdown.js';
import { scratchFolder, sh, tarball, writeInto } from '../support/packed.js';
import { freePort } from '../support/ports.js';

const LONG = 600_000;
const blocks = blocksOf('docs/getting-started.md');
const command = (part: string) =>
  blocks.find(({ language, text }) => language === 'sh' && text.includes(part))!.text.trim();
const install = (rest: string) => `${rest} --prefer-offline --no-audit`;

/** The parts of a new Nest app that the guide leaves as they are. */
function newApp(nest: number): string {
  const folder = scratchFolder();
  const dependencies = Object.fromEntries(
    ['common', 'core', 'platform-express', 'testing'].map((name) => [
      `@nestjs/${name}`,
      `^${nest}`,
    ]),
  );
  writeInto(folder, 'package.json', {
    name: 'app',
    private: true,
    type: nest === 12 ? 'module' : 'commonjs',
    dependencies: { ...dependencies, 'reflect-metadata': '^0.2', rxjs: '^7' },
    devDependencies: { typescript: nest === 12 ? '~6.0' : '^5.7', '@types/node': '^20' },
  });
  writeInto(folder, 'tsconfig.json', {
    compilerOptions: {
      ...(nest === 12 ? { module: 'nodenext', isolatedModules: true } : { module: 'commonjs' }),
      target: 'es2023',
      strict: true,
      skipLibCheck: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      types: ['node', 'jest'],
      rootDir: '.',
      outDir: 'dist',
    },
    include: ['src', 'test'],
  });
  for (const { path, text } of blocks) if (path) writeInto(folder, path, text);
  return folder;
}

describe.each([
  [12, 'ES modules', 'config.mjs'],
  [11, 'CommonJS', 'config.cjs'],
])('the getting-started guide in a Nest %i app (%s)', (nest, _, jestConfig) => {
  let app: string;
  beforeAll(() => void (app = newApp(nest)));

  it.each([
    ['npm pack', tarball],
    ['a git URL', () => `git+${pathToFileURL(process.cwd()).href}`],
  ])(
    'runs when the package comes from %s',
    async (_, source) => {
      for (const made of ['node_modules/nestjs-ubf', 'dist', 'src/shop.contract.ts'])
        rmSync(join(app, made), { recursive: true, force: true });
      sh(
        install(
          command('install nestjs-ubf').replace('nestjs-ubf', `"nestjs-ubf@${source()}"`) +
            `@${nest}`,
        ),
        app,
      );
      sh(install(command('install --save-dev')), app);
      expect(
        JSON.parse(readFileSync(join(app, 'node_modules/@nestjs/core/package.json'), 'utf8'))
          .version,
      ).toMatch(`${nest}.`);
      sh(command('ubf gen'), app);
      sh('npx tsc', app);
      expect(sh(command(jestConfig), app)).toMatch(/Tests: +1 passed/);

      const [PORT, SHOP_PORT] = [String(await freePort()), String(await freePort())];
      const server = spawn(process.execPath, ['dist/src/main.js'], {
        cwd: app,
        env: { PORT, SHOP_PORT },
        stdio: 'ignore',
      });
      onCleanup(() => server.kill('SIGKILL'));
      const order = await eventually(async () =>
        (await fetch(`http://127.0.0.1:${PORT}/order`)).text(),
      );
      expect(blocks.find(({ language }) => language === 'console')!.text).toContain(`\n${order}\n`);
      expect(order).toContain('"payment":"ok"');
      server.kill('SIGTERM');
      await once(server, 'exit');
    },
    LONG,
  );

  // `npm test` runs on Nest 12.
  if (nest === 11) {
    it(
      'takes a service from ubf init, whose test passes under jest',
      () => {
        // As `nest new` has it: nothing tells jest that `./x.js` is `x.ts`.
        writeInto(app, 'test/jest-e2e.json', {
          rootDir: '.',
          testRegex: '.e2e-spec.ts$',
          transform: { '^.+\\.(t|j)s$': 'ts-jest' },
        });
        expect(initAndTest(app, 'jest --config ./test/jest-e2e.json')).toMatch(/Tests: +2 passed/);
      },
      LONG,
    );

    it(
      "passes the project's own tests of Nest's pipeline",
      () => {
        const copy = join(app, 'suite');
        for (const path of ['src', 'test', 'package.json', 'tsconfig.json', 'jest.config.js'])
          cpSync(path, join(copy, path), { recursive: true });
        // With the app's ts-jest, so these also run on the decorators that TypeScript itself emits.
        writeInto(
          copy,
          'test/support/jest/transformer.js',
          `import { TsJestTransformer } from 'ts-jest';
           export default { createTransformer: () => new TsJestTransformer({ useESM: true }) };`,
        );
        const jest = 'node --experimental-vm-modules ../node_modules/jest/bin/jest.js';
        expect(
          sh(`${jest} "e2e/(pipeline|start-up|hybrid|sessions|client|failures|streams)"`, copy),
        ).toMatch(/Test Suites: 9 passed/);
      },
      LONG,
    );
  }
});
