// A small shop behind a login, into which one bug at a time can be planted.
import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { UbfContext, UbfHandler } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';

export const shop = parseContract(`+NAME("shop"). +VSN("1").
+TYPES
  sku() :: ubfstring(); order_id() :: pos_integer(); cents() :: non_neg_integer();
  product() :: #product{sku :: sku(), title :: ubfstring(), price :: cents()};
  line() :: #line{sku :: sku(), quantity :: 1..99};
  address() :: #address{street :: ubfstring(), zip :: ubfstring(), note :: ubfstring()?};

  login() :: #login{user :: ubfstring(), password :: ubfstring()};
  search() :: {search, ubfstring()};      products() :: {products, [product()]};
  add() :: {add, line()};                 remove() :: {remove, sku()};
  coupon() :: #coupon{code :: ubfstring()};
  cart() :: #cart{lines :: [line()], total :: cents()};
  checkout() :: checkout; back() :: back; logout() :: logout;
  ship() :: {ship, address()};            due() :: {due, cents()};
  pay() :: {pay, cents()};                paid() :: #paid{order :: order_id(), change :: cents()};
  orders() :: {orders, 0..20};            page() :: {page, [order_id()]};
  cancel() :: {cancel, order_id()};       low_stock() :: {low_stock, sku(), 0..5};
  ok() :: ok; denied() :: denied; rejected() :: {error, unknown | empty | invalid | too_little}.

+STATE start     login() => ok() & browsing | denied() & start.
+STATE browsing  search() => products() & browsing;
                 add() => cart() & browsing | rejected() & browsing;
                 remove() => cart() & browsing | rejected() & browsing;
                 coupon() => cart() & browsing | rejected() & browsing;
                 orders() => page() & browsing;
                 cancel() => ok() & browsing | rejected() & browsing;
                 checkout() => ok() & shipping | rejected() & browsing;
                 logout() => ok() & start;
                 EVENT => low_stock().
+STATE shipping  ship() => due() & paying | rejected() & shipping; back() => ok() & browsing.
+STATE paying    pay() => paid() & browsing | rejected() & paying; back() => ok() & browsing.`);

export const credentials = { user: ['ann'], password: ['correct horse'], code: ['TENOFF'] };

export const BUGS = [
  'a second login finds no cart',
  'removing what is not in the cart reads a missing line',
  'going back from paying names the wrong state',
  'adding an item twice breaks a unique key',
  'removing the last line sums an empty list',
  'a search is taken for a regular expression',
  'quantities add up to more than a line may have',
  'an absent note is trimmed',
  'a coupon makes the total negative',
  'an order can be cancelled twice',
  'a large order reports a negative stock',
  'a product is looked up on the prototype',
  'a payment of one cent too little is taken',
  'a cart of five lines overflows its summary',
] as const;

export type Bug = (typeof BUGS)[number];

const CATALOG = Object.fromEntries(
  ['Tea', 'Mug', 'Kettle', 'Spoon', 'Tray', 'Filter', 'Jar', 'Cosy'].map((title, i) => {
    const sku = `K-${7310 + 17 * i}`;
    return [sku, { sku, title, price: 250 + 375 * i }];
  }),
);

interface Customer {
  lines: Map<string, number>;
  discount: number;
  orders: Map<number, { payment?: { cents: number } }>;
}

const on = (state: string, request: string) => UbfHandler({ service: 'shop', state, request });
const customerOf = ({ session }: UbfContext) => session.data.customer as Customer;

@Controller()
export class ShopController {
  bug: Bug | undefined;
  private nextOrder = 48_211;

  @on('start', 'login')
  login(@Payload() { user, password }: any, @Ctx() { session }: UbfContext) {
    if (user !== 'ann' || password !== 'correct horse') return 'denied';
    if (this.bug !== 'a second login finds no cart' || !('customer' in session.data))
      session.data.customer = { lines: new Map(), discount: 0, orders: new Map() };
    return 'ok';
  }

  @on('browsing', 'logout')
  logout(@Ctx() { session }: UbfContext) {
    session.data.customer = undefined;
    return 'ok';
  }

  @on('browsing', 'search')
  search(@Payload() [, text]: string[]) {
    const isPattern = this.bug === 'a search is taken for a regular expression';
    const found = Object.values(CATALOG).filter(({ title }) =>
      isPattern ? new RegExp(text!, 'i').test(title) : title.toLowerCase().includes(text!),
    );
    return ['products', found];
  }

  @on('browsing', 'add')
  add(@Payload() [, { sku, quantity }]: any, @Ctx() context: UbfContext) {
    const { lines } = customerOf(context);
    const isLoose = this.bug === 'a product is looked up on the prototype';
    if (isLoose ? !CATALOG[sku] : !Object.hasOwn(CATALOG, sku)) return ['error', 'unknown'];
    if (this.bug === 'adding an item twice breaks a unique key' && lines.has(sku))
      throw new Error('duplicate key');
    const sum = (lines.get(sku) ?? 0) + quantity;
    if (sum > 99 && this.bug !== 'quantities add up to more than a line may have')
      return ['error', 'invalid'];
    lines.set(sku, sum);
    if (this.bug === 'a cart of five lines overflows its summary' && lines.size >= 5)
      throw new RangeError('summary too long');
    return this.cart(context);
  }

  @on('browsing', 'remove')
  remove(@Payload() [, sku]: [string, string], @Ctx() context: UbfContext) {
    const { lines } = customerOf(context);
    const isLoose = this.bug === 'removing what is not in the cart reads a missing line';
    if (isLoose ? !Object.hasOwn(CATALOG, sku) : !lines.has(sku)) return ['error', 'unknown'];
    lines.get(sku)!.toFixed();
    lines.delete(sku);
    if (this.bug === 'removing the last line sums an empty list')
      [...lines.values()].reduce((a, b) => a + b);
    return this.cart(context);
  }

  @on('browsing', 'coupon')
  coupon(@Payload() { code }: any, @Ctx() context: UbfContext) {
    const customer = customerOf(context);
    if (code !== 'TENOFF') return ['error', 'unknown'];
    if (customer.lines.size === 0) return ['error', 'empty'];
    customer.discount = 1000;
    return this.cart(context);
  }

  @on('browsing', 'orders')
  orders(@Payload() [, page]: [string, number], @Ctx() context: UbfContext) {
    return ['page', [...customerOf(context).orders.keys()].slice(5 * page, 5 * page + 5)];
  }

  @on('browsing', 'cancel')
  cancel(@Payload() [, id]: [string, number], @Ctx() context: UbfContext) {
    const order = customerOf(context).orders.get(id);
    if (!order) return ['error', 'unknown'];
    if (!order.payment && this.bug !== 'an order can be cancelled twice')
      return ['error', 'invalid'];
    order.payment!.cents = 0;
    delete order.payment;
    return 'ok';
  }

  @on('browsing', 'checkout')
  checkout(@Ctx() context: UbfContext) {
    return customerOf(context).lines.size > 0 ? 'ok' : ['error', 'empty'];
  }

  @on('shipping', 'ship')
  ship(@Payload() [, { street, zip, note }]: any, @Ctx() context: UbfContext) {
    if (street.trim() === '' || !/^\d{5}$/.test(zip)) return ['error', 'invalid'];
    if (this.bug === 'an absent note is trimmed') note.trim();
    return ['due', this.cart(context).total];
  }

  @on('shipping', 'back')
  backFromShipping() {
    return 'ok';
  }

  @on('paying', 'back')
  backFromPaying(@Ctx() context: UbfContext) {
    if (this.bug === 'going back from paying names the wrong state') context.moveTo('shipping');
    return 'ok';
  }

  @on('paying', 'pay')
  pay(@Payload() [, given]: [string, number | bigint], @Ctx() context: UbfContext) {
    const customer = customerOf(context);
    const { total } = this.cart(context);
    const cents = Math.min(Number(given), 1e12);
    const slack = this.bug === 'a payment of one cent too little is taken' ? 1 : 0;
    if (cents + slack < total) return ['error', 'too_little'];
    if (this.bug === 'a large order reports a negative stock')
      for (const [sku, count] of customer.lines)
        if (count > 50) context.session.emit(['low_stock', sku, 50 - count]);
    customer.orders.set(++this.nextOrder, { payment: { cents } });
    customer.lines.clear();
    customer.discount = 0;
    return { order: this.nextOrder, change: cents - total };
  }

  private cart(context: UbfContext) {
    const { lines, discount } = customerOf(context);
    const sum = [...lines].reduce((all, [sku, count]) => all + CATALOG[sku]!.price * count, 0);
    const least = this.bug === 'a coupon makes the total negative' ? -Infinity : 0;
    return {
      lines: [...lines].map(([sku, quantity]) => ({ sku, quantity })),
      total: Math.max(least, sum - discount),
    };
  }
}
