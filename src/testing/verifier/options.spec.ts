import { Controller } from '@nestjs/common';
import { Ctx } from '@nestjs/microservices';
import { UbfContext, UbfHandler } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { bootUbf, UbfMock, verifyService } from 'nestjs-ubf/testing';
import { onCleanup } from '../../../test/support/apps.js';

const desk = parseContract(`+NAME("desk"). +VSN("1").
  +TYPES book() :: #book{room :: ubfstring(), guest :: ubfstring()}; ok() :: ok;
    full() :: full "@error 409".
  +ANYSTATE book() => ok().`);

async function serve() {
  const mock = new UbfMock(desk);
  onCleanup(() => mock.close());
  const server = { contract: desk, port: (await mock.listen()).port };
  const rooms = () => new Set(mock.calls.map(({ request }: any) => request.room));
  return { mock, server, rooms };
}

it('mixes the values of a field with generated ones, unless told not to', async () => {
  const { mock, server, rooms } = await serve();
  const options = { seed: 1, runs: 5, values: { 'book.room': ['attic'] } };
  await verifyService(server, options);
  expect(rooms()).toContain('attic');
  expect(rooms().size).toBeGreaterThan(1);
  mock.reset();
  await verifyService(server, { ...options, onlyValues: true });
  expect([...rooms()]).toEqual(['attic']);
});

it('soon tries a blank text, and one as long as its type allows', async () => {
  const contract = parseContract(`+NAME("notes"). +VSN("1").
    +TYPES title() :: ubfstring() "@length 1..500"; post() :: {post, title()}; ok() :: ok.
    +ANYSTATE post() => ok().`);
  await using mock = new UbfMock(contract);
  await verifyService({ contract, port: (await mock.listen()).port }, { seed: 1, runs: 15 });
  const titles = mock.calls.map(({ request }: any) => request[1]);
  expect(titles).toEqual(expect.arrayContaining([' ', 'a'.repeat(500)]));
});

it('repeats a secret only where a secret belongs', async () => {
  const contract = parseContract(`+NAME("notes"). +VSN("1").
    +TYPES word() :: ubfstring() "@secret"; card() :: #card{number :: ubfstring()} "@secret"; ok() :: ok;
      post() :: #post{word :: word(), card :: card(), title :: ubfstring()}.
    +ANYSTATE post() => ok().`);
  await using mock = new UbfMock(contract);
  const values = { word: ['hunter2'], number: ['4242'] };
  const server = { contract, port: (await mock.listen()).port };
  await verifyService(server, { seed: 1, runs: 10, values });
  const titles = mock.calls.map(({ request }: any) => request.title);
  expect(new Set(titles).size).toBeGreaterThan(1);
  expect(titles.filter((title) => title === 'hunter2' || title === '4242')).toEqual([]);
});

it('takes a declared error for a refusal, which fails a run only if coverage is asked for', async () => {
  const { mock, server } = await serve();
  mock.reply('book', () => 'full');
  const report = await verifyService(server, { runs: 1, coverage: 'none' });
  expect(report.gaps).toMatchObject([{ request: 'book', replies: ['full'] }]);
  await expect(verifyService(server, { runs: 1, coverage: 'rules' })).rejects.toMatchObject({
    report: { failure: { kind: 'missed_coverage' } },
    message: expect.stringContaining('any state: book()'),
  });
});

it("sends the client's metadata and its own with every call", async () => {
  const seen = new Set<string>();
  @Controller()
  class DeskController {
    @UbfHandler(desk.anystate.book!)
    book(@Ctx() { metadata }: UbfContext) {
      seen.add(`${metadata.tenant} ${metadata.token}`);
      return 'ok';
    }
  }
  const client = { metadata: { tenant: 'inn' } };
  await using app = await bootUbf({ controllers: [DeskController] }, { contract: desk, client });
  await app.verify({ runs: 2, metadata: async () => ({ token: 't' }) });
  expect([...seen]).toEqual(['inn t']);
});
