// The modules beside this file are as a release wrote them. They are never generated again: users
// have such files checked in, and every later release must compile and run them.
import { atom, defineContract, tuple } from 'nestjs-ubf/core';
import { shopWith, TEA } from '../e2e/fixtures/shop.js';
import { boot, clientOf } from '../support/apps.js';
import { shop, shopConversation } from './format-1.contract.js';
import { booking, type Booking } from './format-2.contract.js';

it('a module of format 1 still gives a contract, a client and a typed conversation', async () => {
  const { port } = await boot(shopWith());
  const client = clientOf({ contract: shop, port });
  expect(shop.states.paying.pay.outcomes.map(({ next }) => next)).toEqual(['stop', 'paying']);
  expect(await client.call(TEA)).toEqual(['size', 2]);
  const browsing = shopConversation(await client.openSession());
  expect(await browsing.add(TEA)).toMatchObject({ reply: ['size', 2], state: 'browsing' });
});

it('a module of format 1 takes what looks like an annotation for prose', () => {
  const source =
    '+NAME("n"). +VSN("1"). +TYPES t() :: integer() "@date @tag(ms)"; s() :: ubfstring() "@length 1".';
  const contract = defineContract({ format: 1, dialect: '::', source });
  expect([contract.toValue('t', 5), contract.toValue('s', 'long')]).toEqual([5, 'long']);
});

it('a module of format 2 still checks and converts by its annotations', () => {
  const book: Booking.Book = {
    guest: 'ann@example.com',
    at: new Date(0),
    extras: { cot: 1 },
    card: '4242',
  };
  const term = tuple(
    atom('book'),
    'ann@example.com',
    '1970-01-01T00:00:00.000Z',
    [tuple('cot', 1)],
    '4242',
  );
  expect(booking.toTerm('book', book)).toEqual(term);
  expect(booking.toValue('book', term)).toEqual(book);
  expect(() => booking.toTerm('book', { ...book, guest: 'ann' })).toThrow('at .guest: this string');
  expect(() => booking.toTerm('book', { ...book, card: '' })).toThrow('4 to 19 characters');
  expect(booking.anystate.book.outcomes).toMatchObject([
    { reply: 'json' },
    { reply: 'full', status: 409 },
  ]);
  expect(booking.toValue('json', atom('undefined'))).toBeNull();
});
