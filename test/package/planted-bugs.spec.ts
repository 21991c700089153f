import { bootUbf, UbfVerifyError, type UbfTestApp } from 'nestjs-ubf/testing';
import { BUGS, credentials, shop, ShopController } from '../support/buggy-shop.js';

let app: UbfTestApp;
beforeAll(async () => {
  const server = { services: [shop], listeners: [{ port: 0 }] };
  app = await bootUbf({ controllers: [ShopController] }, { contract: shop, server });
});
afterAll(() => app.close());

it('passes the shop that has no bug, with every rule carried out', async () => {
  const report = await app.verify({ seed: 5, runs: 40, values: credentials, coverage: 'rules' });
  expect(String(report)).toMatch(/^shop: passed/);
}, 60_000);

it('says which fields would get it past the login', async () => {
  const report = await app.verify({ seed: 1, runs: 2, coverage: 'none' });
  expect(report.gaps).toMatchObject([
    { request: 'login', replies: ['denied'], leadsTo: ['browsing'], supply: ['user', 'password'] },
  ]);
  expect(String(report)).toMatch(/^shop: shallow[^]*values: \{ user: \[...\], password: /);
});

it.each([1, 2, 3, 4, 5])(
  'finds nine of the planted bugs with seed %i',
  async (seed) => {
    const found: string[] = [];
    // A bug that is missed costs a whole run, so the search ends at the ninth.
    for (const bug of BUGS) {
      if (found.length === 9) break;
      app.app.get(ShopController).bug = bug;
      await app.verify({ seed, values: credentials, shrinkTime: 1 }).catch((error: unknown) => {
        if (!(error instanceof UbfVerifyError)) throw error;
        found.push(bug);
      });
    }
    app.app.get(ShopController).bug = undefined;
    expect(found).toHaveLength(9);
  },
  120_000,
);
