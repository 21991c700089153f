import { existsSync, lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { fileStem, generateModule } from '../../codegen/index.js';
import { compiled } from '../../contract/compiled-contract.js';
import { parseContract } from '../../contract/parse-contract.js';
import { META } from '../../protocol/meta-contract.js';
import { printable } from '../../term/format.js';
import { wrongUse } from '../output/exit.js';
import { readIfPresent, replaceFile } from '../output/files.js';
import type { Terminal } from '../output/terminal.js';
import type { NestApp } from './nest-app.js';
import { withScript } from './scripts.js';
import { controllerName, starterContract, starterController, starterTest } from './starter.js';

const GENERATED = '*.contract.ts';
/** Each package manager's way to add a dependency, by its lock file. */
const ADDERS = { 'pnpm-lock.yaml': 'pnpm add', 'yarn.lock': 'yarn add', 'bun.lock': 'bun add' };

const asWord = (text: string): string => (/^[\w./-]+$/.test(text) ? text : `"${text}"`);

/** What `ubf init` does to an app. */
export class NewService {
  private readonly contract: string;
  private readonly module: string;
  private readonly controller: string;
  private readonly test: { file: string; script: string; runner?: string } | undefined;

  constructor(
    private readonly name: string,
    private readonly app: NestApp,
    private readonly terminal: Terminal,
  ) {
    const stem = fileStem(name);
    if (!/^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]{0,59}$/u.test(name) || stem === '')
      throw wrongUse(
        `"${name}" cannot name a service. Use up to 60 letters, digits, dashes and the like, with some from a to z, as in "order-items".`,
      );
    if (name === META.name) throw wrongUse(`every server has a service "${name}" of its own`);
    this.contract = `contracts/${stem}.con`;
    this.module = posix.join(app.sourceRoot, `${stem}.contract.ts`);
    this.controller = posix.join(app.sourceRoot, `${stem}.controller.ts`);
    this.test = this.planTest(stem);
  }

  create(): void {
    const { name, app, contract, module, controller, test } = this;
    const source = starterContract(name);
    const files = new Map([
      [contract, source],
      [module, generateModule(compiled(parseContract(source)))],
      [controller, starterController(name, app.specifier(controller, module))],
    ]);
    if (test) {
      const from = (file: string): string => app.specifier(test.file, file);
      const imports = { module: from(module), controller: from(controller), runner: test.runner };
      files.set(test.file, starterTest(name, imports));
    }
    this.write(files);
    this.addScripts();
    this.keepPrettierOff();
    if (!test) this.terminal.warn('the app has neither vitest nor jest, so no test was written.');
    this.terminal.print(`\n${this.nextSteps().join('\n\n')}`);
  }

  /** With no script for e2e tests, the test goes where `npm test` looks. */
  private planTest(stem: string): NewService['test'] {
    const { app } = this;
    const { 'test:e2e': e2e, test: unit } = app.manifest.scripts ?? {};
    const runner =
      /\b(vitest|jest)\b/.exec(`${e2e} ${unit}`)?.[0] ??
      ['vitest', 'jest'].find((each) => app.versionOf(each));
    if (!runner) return undefined;
    const jest = app.versionOf('@types/jest') ? undefined : '@jest/globals';
    // In a monorepo, jest's script runs only the default project's tests.
    const config = posix.join(app.testRoot, 'jest-e2e.json');
    const own = app.project && runner === 'jest' && existsSync(app.path(config));
    const runE2e = own ? `npx jest --config ${asWord(app.label(config))}` : 'npm run test:e2e';
    const [file, script] = e2e
      ? [posix.join(app.testRoot, `${stem}.e2e-${app.specSuffix}.ts`), runE2e]
      : [posix.join(app.sourceRoot, `${stem}.e2e.${app.specSuffix}.ts`), 'npm test'];
    return { file, script, runner: runner === 'vitest' ? runner : jest };
  }

  /** Writes all of them or none, since each is of use only with the others. */
  private write(files: ReadonlyMap<string, string>): void {
    const { app, terminal } = this;
    const present = [...files.keys()].filter((file) =>
      lstatSync(app.path(file), { throwIfNoEntry: false }),
    );
    const inTheWay = present.filter(
      (file) =>
        readIfPresent(app.path(file))?.toString().replaceAll('\r\n', '\n') !== files.get(file),
    );
    if (inTheWay.length > 0)
      throw wrongUse(
        `nothing was written, since that would replace ${inTheWay.map((file) => app.label(file)).join(', ')}. Choose another name or, for a contract that you have, run "ubf stubs".`,
      );
    const written: string[] = [];
    try {
      for (const [file, text] of files) {
        if (present.includes(file)) continue;
        mkdirSync(dirname(app.path(file)), { recursive: true });
        writeFileSync(app.path(file), text, { flag: 'wx' });
        written.push(file);
      }
    } catch (error) {
      for (const file of written) rmSync(app.path(file));
      throw error;
    }
    for (const file of files.keys())
      terminal.print(`${written.includes(file) ? 'wrote' : 'kept'} ${app.label(file)}`);
  }

  /** The contracts are listed one by one, since no pattern is expanded on Windows. */
  private addScripts(): void {
    const { app, terminal, contract } = this;
    const folder = asWord(app.sourceRoot);
    const before = readIfPresent(app.path('package.json'))!.toString();
    let manifest = before;
    for (const [name, flag] of Object.entries({ 'ubf:gen': '', 'ubf:check': ' --check' })) {
      const ending = ` --out ${folder}${flag}`;
      const own = `ubf gen ${contract}${ending}`;
      const old = app.manifest.scripts?.[name];
      if (old?.includes(` ${contract} `) || old?.includes(` contracts/*.con${ending}`)) continue;
      const listed = old?.endsWith(ending) ? old.slice(0, -ending.length) : '';
      if (old === undefined) manifest = withScript(manifest, name, own);
      else if (/^ubf gen( [\w./-]+\.con)+$/.test(listed))
        manifest = withScript(manifest, name, `${listed} ${contract}${ending}`);
      else terminal.warn(`the script ${name} was left as it is. Have it also run: ${own}`);
    }
    if (manifest === before) return;
    replaceFile(app.path('package.json'), manifest);
    terminal.print('added to the scripts of package.json');
  }

  /** A new app's `npm run format` would make the module differ from what `ubf:check` expects. */
  private keepPrettierOff(): void {
    const path = this.app.path('.prettierignore');
    const old = readIfPresent(path)?.toString('latin1') ?? '';
    if (!this.app.versionOf('prettier') || old.includes(GENERATED)) return;
    const newline = old.includes('\r\n') ? '\r\n' : '\n';
    const gap = old === '' || old.endsWith('\n') ? '' : newline;
    writeFileSync(path, gap + GENERATED + newline, { flag: 'a' });
    this.terminal.print(`added ${GENERATED} to .prettierignore`);
  }

  private nextSteps(): string[] {
    const { app, name, contract, test } = this;
    const controller = controllerName(name);
    const from = app.specifier(posix.join(app.sourceRoot, 'app.module.ts'), this.controller);
    const installs = this.installs();
    const project = app.project && asWord(printable(app.project));
    return [
      ...(installs.length > 0 ? [`Install what the app lacks:\n\n${installs.join('\n')}`] : []),
      `Add to the app's module:

  import { UbfModule } from 'nestjs-ubf';
  import { ${controller} } from '${from}';

  imports: [UbfModule.forRoot()],
  controllers: [${controller}],`,
      `Add to ${app.label(app.entryFile)}, before app.listen(), unless it has a UbfServer:

  import { UbfServer } from 'nestjs-ubf';

  const strategy = new UbfServer({ port: 2000 });
  app.connectMicroservice({ strategy }, { inheritAppConfig: true });
  app.enableShutdownHooks();
  await app.init();
  await app.startAllMicroservices();`,
      `Then:
${test ? `\n  ${test.script}` : ''}
  npm start${project ? ` -- ${project}` : ''}
  npx ubf call ubf://127.0.0.1:2000/${encodeURIComponent(name)} '{hello, "Ann"}' '{add, "Buy tea"}'`,
      `After a change to ${contract}:

  npm run ubf:gen
  npx ubf stubs ${contract}${project ? ` --project ${project}` : ''}`,
    ];
  }

  private installs(): string[] {
    const { app } = this;
    // Nest's packages work together only within a major version.
    const major = /^[\^~]?(\d+)/.exec(app.versionOf('@nestjs/core') ?? '')?.[1];
    const add = Object.entries(ADDERS).find(([lock]) => existsSync(app.path(lock)))?.[1];
    const line = (flag: string, ...names: string[]): string[] => {
      const wanted = names
        .filter((name) => !app.versionOf(name))
        .map((name) => (major && name.startsWith('@nestjs/') ? `${name}@${major}` : name));
      return wanted.length > 0 ? [`  ${add ?? 'npm install'} ${flag}${wanted.join(' ')}`] : [];
    };
    return [
      ...line('', 'nestjs-ubf', '@nestjs/microservices'),
      ...(this.test ? line('-D ', '@nestjs/testing') : []),
    ];
  }
}
