// Never run: test/types/usage.spec.ts compiles it. Each @ts-expect-error is a mistake that must not compile.
import {
  ClientsModule,
  Ctx,
  Payload,
  type ClientProxy,
  type TcpContext,
} from '@nestjs/microservices';
import {
  UbfClient,
  UbfContext,
  UbfEvent,
  UbfGroups,
  UbfHandler,
  type CallOptions,
  type ReplyTo,
  type RequestOf,
  type UbfCaller,
} from 'nestjs-ubf';
import { atom, parseContract, tuple } from 'nestjs-ubf/core';
import { of, type Observable } from 'rxjs';
import type { Jobs } from '../e2e/fixtures/jobs.contract.js';
import { shop, type Shop } from '../e2e/fixtures/shop.contract.js';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(same: Same<Actual, Expected> & true): void;
};

const { browsing, paying } = shop.states;
const loaded = parseContract('');

class ItemDto {
  sku!: string;
  count!: number;
}

export abstract class Generic<Size extends Shop.Size> {
  abstract size: Size;

  @UbfHandler(browsing.add)
  add(@Payload() _add: Shop.Add, @Ctx() _ctx: UbfContext<Shop, { size: Size }>): Size {
    return this.size;
  }
}

export class Logged extends UbfClient<Shop> {
  override call<const Request extends RequestOf<Shop>>(
    request: Request,
    options?: CallOptions,
  ): Promise<ReplyTo<Shop, Request>> {
    return super.call(request, options);
  }
}

export const fake: Pick<UbfCaller<Shop>, 'call'> = {
  call: async (request) => request satisfies RequestOf<Shop> as never,
};

export class Right {
  @UbfHandler(browsing.add)
  sync(@Payload() [, item]: Shop.Add, @Ctx() _ctx: UbfContext): Shop.Size {
    return ['size', item.count];
  }

  @UbfHandler(browsing.add)
  async promised(@Ctx() _ctx: UbfContext<Shop, { cart: string[] }>, @Payload() _add: Shop.Add) {
    return ['size', 1] as const;
  }

  @UbfHandler(browsing.cancel, paying.cancel)
  observed(): Observable<Shop.Ok> {
    return of('ok');
  }

  @UbfHandler(browsing.add)
  withCustomParameter(_user: { id: number }, @Payload() _add: Shop.Add) {
    return tuple(atom('size'), 1);
  }

  @UbfHandler(browsing.add)
  item(@Payload('1') item: ItemDto): Shop.Size {
    return ['size', item.count];
  }

  @UbfHandler(browsing.checkout)
  shared(@Ctx() _ctx: UbfContext<Shop> | TcpContext): Shop.Ok {
    return 'ok';
  }

  @UbfHandler(browsing.checkout)
  moving(@Ctx() ctx: UbfContext<typeof browsing.checkout>): Shop.Ok {
    ctx.moveTo('paying');
    ctx.session.emit(['offer', 'tea']);
    // @ts-expect-error -- checkout does not lead to stop
    ctx.moveTo('stop');
    // @ts-expect-error -- no such event
    ctx.session.emit(['offer', 1]);
    return 'ok';
  }

  @UbfEvent(shop.clientEvents.ping)
  heard(@Payload() _ping: Shop.Ping, @Ctx() ctx: UbfContext<Shop>) {
    // @ts-expect-error -- no such state
    ctx.moveTo('shipping');
  }

  @UbfHandler({ service: loaded, state: ['a', 'b'], request: 'x' })
  byName(@Payload() _anything: Date) {
    return 1;
  }

  @UbfHandler(loaded.states.a!.x!)
  byLoadedRule(@Payload() _anything: Date) {
    return 1;
  }
}

export class Wrong {
  // @ts-expect-error -- wrong payload
  @UbfHandler(browsing.add)
  payload(@Payload() _pay: Shop.Pay): Shop.Size {
    return ['size', 1];
  }

  // @ts-expect-error -- wrong payload, after the context
  @UbfHandler(browsing.add)
  secondPayload(@Ctx() _ctx: UbfContext, @Payload() _add: ['add', { sku: number }]): Shop.Size {
    return ['size', 1];
  }

  // @ts-expect-error -- a tuple's tag is no part to pick
  @UbfHandler(browsing.add)
  tag(@Payload() _name: string): Shop.Size {
    return ['size', 1];
  }

  // @ts-expect-error -- the payload of only one of the rules
  @UbfHandler(browsing.cancel, browsing.checkout)
  partialPayload(@Payload() _cancel: Shop.Cancel): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- wrong reply
  @UbfHandler(browsing.add)
  reply(): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- wrong promised reply
  @UbfHandler(browsing.add)
  async promised(): Promise<['size', string]> {
    return ['size', '1'];
  }

  // @ts-expect-error -- wrong observed reply
  @UbfHandler(browsing.add)
  observed() {
    return of(1);
  }

  // @ts-expect-error -- no reply
  @UbfHandler(browsing.add)
  silent() {}

  // @ts-expect-error -- another rule's context, which would allow its next states
  @UbfHandler(browsing.checkout)
  otherRule(@Ctx() _ctx: UbfContext<typeof paying.pay>): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- another contract's context
  @UbfHandler(browsing.checkout)
  otherContract(@Ctx() _ctx: UbfContext<Jobs>): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- wrong event payload
  @UbfEvent(shop.clientEvents.ping)
  event(@Payload() _offer: Shop.Offer) {}
}

export async function client(
  groups: UbfGroups<Shop>,
  injected: UbfClient<Shop>,
  untyped: UbfClient,
) {
  const inferred = new UbfClient({ contract: shop });
  typeOf(inferred).is<UbfClient<Shop>>(true);
  typeOf(await injected.call(['add', { sku: 'tea', count: 1 }])).is<Shop.Size>(true);
  typeOf(await injected.call(['pay', 'card'])).is<Shop.Ok | Shop.Declined>(true);
  typeOf(await (await injected.openSession()).call('whoami')).is<string>(true);
  typeOf(injected.send('checkout', 'checkout')).is<Observable<'ok'>>(true);
  typeOf(injected.events()).is<Observable<Shop.Offer | Shop.Paid>>(true);
  typeOf(injected.state).is<'browsing' | 'paying' | 'stop' | undefined>(true);
  typeOf(await untyped.call(atom('x'))).is<unknown>(true);
  typeOf(untyped.send<number>('sum', [1])).is<Observable<number>>(true);
  typeOf(await injected.call<Shop.Cancel>('cancel')).is<Shop.Ok>(true);
  injected.emit('ping', ['ping', 1]);
  groups.to('all').emit(['offer', 'tea']);

  // @ts-expect-error -- wrong request
  await injected.call(['add', { sku: 'tea' }]);
  // @ts-expect-error -- not known to be a request
  await injected.call(1 as unknown);
  // @ts-expect-error -- another type's request
  injected.send('add', 'checkout');
  // @ts-expect-error -- no such request
  injected.send('refund', 'refund');
  // @ts-expect-error -- the server's event, not the client's
  injected.emit('offer', ['offer', 'tea']);
  // @ts-expect-error -- the client's event, not the server's
  groups.to('all').emit(['ping', 1]);
  // @ts-expect-error -- no such rule in that state
  UbfHandler(paying.add);

  ClientsModule.register([{ name: 'SHOP', customClass: UbfClient, options: { contract: shop } }]);
  const proxies: ClientProxy[] = [injected, untyped];
  return proxies;
}
