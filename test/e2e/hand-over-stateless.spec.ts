import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { MemorySessionStore, UbfHandler, UbfModule, type UbfClientOptions } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { boot, clientOf, eventually } from '../support/apps.js';

/** Two instances of a resumable service with no states, whose record has these fields in each. */
async function pair(layouts: string[][], options: UbfClientOptions) {
  const sessionStore = new MemorySessionStore();
  const instances = [];
  for (const [index, fields] of layouts.entries()) {
    const contract = parseContract(`+NAME("sums"). +VSN("1").
      +TYPES less() :: #less{${fields.map((name) => `${name}::integer()`).join()}}; answer() :: [integer()].
      +ANYSTATE less() => answer().`);

    @Controller()
    class SumsController {
      @UbfHandler({ service: contract, request: 'less' })
      less(@Payload() { a, b }: any) {
        return [index, a - b];
      }
    }
    const module = UbfModule.forRoot({ services: [{ contract, resumable: true }], sessionStore });
    instances.push({
      contract,
      ...(await boot({ imports: [module], controllers: [SumsController] })),
    });
  }
  const client = clientOf({
    contract: instances[0]!.contract,
    service: 'sums',
    addresses: instances.map(({ port }) => ({ port })),
    reconnect: { initialDelay: 1, maxDelay: 5 },
    timeout: 5_000,
    ...options,
  });
  const less = () => client.call({ $record: 'less', a: 5, b: 2 }) as Promise<number[]>;
  return { apps: instances.map(({ app }) => app), less };
}

const [AB, BA] = [
  ['a', 'b'],
  ['b', 'a'],
];

describe('a deploy of a resumable service with no states', () => {
  it.each([0, 1])('fails no call of a balanced client when instance %d goes', async (gone) => {
    const { apps, less } = await pair([AB, AB], { balance: true });
    const several = () => Promise.all([1, 2, 3, 4].map(less));
    await eventually(async () => expect(new Set((await several()).map(([at]) => at)).size).toBe(2));
    await apps[gone]!.close();
    expect(await several()).toEqual(Array(4).fill([1 - gone, 3]));
  });

  it("keeps the fields of a 'remote' contract's records apart when their order changes", async () => {
    const { apps, less } = await pair([AB, BA], { contract: 'remote', balance: false });
    expect(await less()).toEqual([0, 3]);
    await apps[0]!.close();
    expect(await less()).toEqual([1, 3]);
  });
});
