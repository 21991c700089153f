// The modules beside this file are as a release wrote them. They are never generated again: users
// have such files checked in, and every later release must compile and run them.
import { shopWith, TEA } from '../e2e/fixtures/shop.js';
import { boot, clientOf } from '../support/apps.js';
import { shop, shopConversation } from './format-1.contract.js';

it('a module of format 1 still gives a contract, a client and a typed conversation', async () => {
  const { port } = await boot(shopWith());
  const client = clientOf({ contract: shop, port });
  expect(shop.states.paying.pay.outcomes.map(({ next }) => next)).toEqual(['stop', 'paying']);
  expect(await client.call(TEA)).toEqual(['size', 2]);
  const browsing = shopConversation(await client.openSession());
  expect(await browsing.add(TEA)).toMatchObject({ reply: ['size', 2], state: 'browsing' });
});
