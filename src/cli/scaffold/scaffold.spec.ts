import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { scratch, ubf } from '../../../test/support/cli.js';
import { withScript } from './scripts.js';

const dependencies = { '@nestjs/core': '^11.0.1' };

function appWith(manifest: object = {}, files: Record<string, string> = {}) {
  const at = scratch({ 'package.json': JSON.stringify({ dependencies, ...manifest }), ...files });
  const read = (name: string) => readFileSync(at(name), 'utf8');
  return {
    at,
    read,
    init: (...argv: string[]) => ubf(['init', '--app', at(), ...argv]),
    stubs: (name = 'shop.con') => ubf(['stubs', at(name), '--app', at()]),
    files: () =>
      Object.fromEntries(
        (readdirSync(at(), { recursive: true }) as string[])
          .filter((name) => name.includes('.'))
          .map((name) => [name, read(name)]),
      ),
  };
}

describe('ubf init', () => {
  it.each([
    [
      { type: 'module', scripts: { 'test:e2e': 'vitest run' } },
      'test/x.e2e-spec.ts',
      /'vitest'[^]*'..\/src\/x.contract.js'/,
    ],
    [
      { scripts: { 'test:e2e': 'jest' } },
      'test/x.e2e-spec.ts',
      /'@jest\/globals'[^]*'..\/src\/x.contract'/,
    ],
    [
      { devDependencies: { jest: '30', '@types/jest': '30' } },
      'src/x.e2e.spec.ts',
      /testing';\nimport \{ x,/,
    ],
  ])('writes a test for the runner and the modules of %j', async (manifest, file, imports) => {
    const app = appWith(manifest);
    const { exit, stdout } = await app.init('x');
    expect([exit, app.read(file)]).toEqual([0, expect.stringMatching(imports)]);
    expect(stdout).toMatch(/@nestjs\/microservices@11[^]*src\/main.ts[^]*connectMicroservice/);
  });

  it("follows a monorepo's project, and writes a contract that is in good order", async () => {
    const projects = { api: { root: 'apps/api', sourceRoot: 'apps/api/lib' } };
    const app = appWith(
      { scripts: { 'test:e2e': 'jest' } },
      { 'nest-cli.json': JSON.stringify({ projects }) },
    );
    await app.init('Café Orders', '--project', 'api');
    expect(app.read('apps/api/test/cafe-orders.e2e-spec.ts')).toContain(
      "import { CafeOrdersController } from '../lib/cafe-orders.controller';",
    );
    const contract = app.at('contracts/cafe-orders.con');
    for (const argv of [
      ['check'],
      ['fmt', '--check'],
      ['gen', '--check', '-o', app.at('apps/api/lib')],
    ])
      expect(await ubf([...argv, contract])).toMatchObject({ exit: 0, stderr: '' });
  });

  it("takes the project of its folder, and prints that project's commands", async () => {
    const projects = { jobs: { root: 'apps/jobs', sourceRoot: 'apps/jobs/src' } };
    const app = appWith(
      { scripts: { 'test:e2e': 'jest' } },
      { 'nest-cli.json': JSON.stringify({ projects }), 'apps/jobs/test/jest-e2e.json': '{}' },
    );
    expect((await ubf(['init', 'x', '--app', app.at('apps/jobs')])).stdout).toMatch(
      /wrote apps\/jobs\/src\/x.controller.ts[^]*--config apps\/jobs\/test\/jest-e2e.json\n {2}npm start -- jobs\n[^]*x.con --project jobs\n/,
    );
  });

  it('keeps a name from hiding an import', async () => {
    const app = appWith();
    await app.init('payload');
    expect(app.read('src/payload.controller.ts')).toContain('type Payload as PayloadContract');
  });

  it('changes nothing when run again, and adds a second service to the scripts', async () => {
    const app = appWith(
      { scripts: { 'ubf:check': 'mine' }, devDependencies: { prettier: '3' } },
      { '.prettierignore': 'dist' },
    );
    await app.init('a');
    const once = app.files();
    expect([(await app.init('a')).exit, app.files()]).toEqual([0, once]);
    expect((await app.init('b')).stderr).toContain('the script ubf:check was left as it is');
    expect(app.read('.prettierignore')).toBe('dist\n*.contract.ts\n');
    expect(JSON.parse(app.read('package.json')).scripts).toEqual({
      'ubf:check': 'mine',
      'ubf:gen': 'ubf gen contracts/a.con contracts/b.con --out src',
    });
  });

  it.each([
    ['shop', { 'src/shop.controller.ts': 'mine' }, 'would replace src/shop.controller.ts'],
    ['shop', { 'package.json': '{}' }, 'is not in a Nest app'],
    ['shop', { 'nest-cli.json': '{,' }, 'nest-cli.json is not JSON'],
    ['../shop', {}, 'cannot name a service'],
    ['予約', {}, 'cannot name a service'],
  ])('writes nothing for %s with %j', async (name, files, message) => {
    const app = appWith({}, files);
    const before = app.files();
    expect(await app.init(name)).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(message),
    });
    expect(app.files()).toEqual(before);
  });

  it.each([
    ['{"n":1.0,"scripts":{"a":"}"}}', '{"n":1.0,"scripts":{"a":"}","x": "y"}}'],
    ['{"scripts": { "x" : "\\"" }}', '{"scripts": { "x" : "y" }}'],
    ['{\n  "scripts": {}\n}\n', '{\n  "scripts": {\n    "x": "y"\n  }\n}\n'],
    [
      '\ufeff{\r\n\t"a": {"scripts": {}}\r\n}',
      '\ufeff{\r\n\t"a": {"scripts": {}},\r\n\t"scripts": {\r\n\t\t"x": "y"\r\n\t}\r\n}',
    ],
  ])('keeps the layout of %j', (before, after) => expect(withScript(before, 'x', 'y')).toBe(after));
});

describe('ubf stubs', () => {
  const CONTRACT = `+NAME("shop"). +VSN("1").
    +TYPES add() :: add; pay() :: pay; then() :: then "Ends */ it"; info() :: info; ok() :: ok; ping() :: ping.
    +STATE a add() => ok() & b; then() => ok() & a; EVENT <= ping().
    +STATE b pay() => ok() & a; then() => ok() & a.
    +ANYSTATE info() => ubfstring().`;
  const controller = (decorator: string) =>
    `import { UbfEvent, UbfHandler } from 'nestjs-ubf';
import { shop as s } from '@app/shop.contract';
import { other } from './other.contract';
const { a, b: second } = s.states;
export class C {\n\t${decorator}\n\tm() {} // mine\n}\n`;
  const shopWith = (files: Record<string, string>) =>
    appWith({}, { 'shop.con': CONTRACT, ...files });

  it('writes a controller and its module for a service that has neither, and only once', async () => {
    const app = shopWith({
      'src/shop.controller.ts': 'mine',
      'src/c.spec.ts': controller('@UbfHandler(a.add)'),
    });
    expect((await app.stubs()).stdout).toContain('shop-ubf.controller.ts: add, then2, pay, ping\n');
    expect(app.read('src/shop-ubf.controller.ts')).toContain(`
  /** Ends *\\/ it */
  @UbfHandler(shop.states.a.then, shop.states.b.then)
  then2(
    @Payload() _request: Shop.Then,
    @Ctx() _ctx: UbfContext<Shop>,
  ): Shop.Ok {
    throw new NotImplementedException();
  }`);
    expect(existsSync(app.at('src/shop.contract.ts'))).toBe(true);
    const once = app.files();
    expect((await app.stubs()).stdout).toBe('every rule of shop has a handler\n');
    expect(app.files()).toEqual(once);

    writeFileSync(app.at('shop.con'), CONTRACT.replace('ok() :: ok', 'ok() :: {ok, string}'));
    expect(await app.stubs()).toMatchObject({
      stdout: expect.stringMatching(/^wrote src\/shop.contract.ts\nevery rule/),
      stderr: expect.stringContaining('atom_for_type'),
    });
  });

  it.each([
    ["@UbfHandler(s.states['a'].add!, second.pay)", 'then2, ping'],
    ["@UbfHandler({ service: 'shop', state: ['a', 'b'], request: 'then' })", 'add, pay, ping'],
    ['@UbfEvent({ service: s }) @UbfHandler(other.states.a.add)', 'add, then2, pay'],
    ['@UbfEvent(s.clientEvents.ping) /* @UbfHandler(a.add) */ add() {}', 'add2, then2, pay'],
  ])('after %s adds %s', async (decorator, added) => {
    const { stdout, stderr } = await shopWith({ 'src/c.ts': controller(decorator) }).stubs();
    expect([stdout.split('\n').at(-2), stderr]).toEqual([`added to src/c.ts: ${added}`, '']);
  });

  it("only inserts, in the file's own indentation and line ends", async () => {
    const text = controller('@UbfHandler(a.add, a.then, second.then, second.pay)');
    const app = shopWith({ 'src/c.ts': text.replaceAll('\n', '\r\n') });
    await app.stubs();
    const expected = text
      .replace('UbfHandler }', 'UbfHandler, UbfContext }')
      .replace('shop as s', 'shop as s, type Shop')
      .replace('const', "import { Ctx, Payload } from '@nestjs/microservices';\nconst")
      .replace('const', "import { NotImplementedException } from '@nestjs/common';\nconst")
      .replace(
        'mine\n',
        `mine\n
\t@UbfEvent(s.clientEvents.ping)
\tping(@Payload() _event: Shop.Ping, @Ctx() _ctx: UbfContext<Shop>): void {
\t\tthrow new NotImplementedException();
\t}\n`,
      );
    expect(app.read('src/c.ts')).toBe(expected.replaceAll('\n', '\r\n'));
  });

  it.each([
    ['@UbfHandler(shop.states.gone.hello) hello() {}', /^warning: .*:4: .* does not have/],
    ['', /^$/],
  ])('keeps to the controller of a contract that was rewritten: %j', async (member, warning) => {
    const text = `import { UbfHandler } from 'nestjs-ubf';
import { shop } from './shop.contract';
export class ShopController {\n${member}\n}`;
    expect(await shopWith({ 'src/shop.controller.ts': text }).stubs()).toMatchObject({
      stdout: expect.stringContaining('added to src/shop.controller.ts: add,'),
      stderr: expect.stringMatching(warning),
    });
  });

  it('warns of a decorator that it cannot read, and stops at a half-written file', async () => {
    const app = shopWith({ 'src/c.ts': controller('@UbfHandler(pick())') });
    expect((await app.stubs()).stderr).toContain('src/c.ts:6: cannot tell which rule');
    appendFileSync(app.at('src/c.ts'), 'class {');
    expect(await app.stubs()).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('Mend src/c.ts'),
    });
  });
});
