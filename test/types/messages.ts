// Never run: usage.spec.ts compiles it. Each expected error holds the text given, in its only line or its first.
import { Ctx, Payload } from '@nestjs/microservices';
import { UbfClient, UbfContext, UbfEvent, UbfHandler } from 'nestjs-ubf';
import type { Contract } from 'nestjs-ubf/core';
import { of, type Observable } from 'rxjs';
import { shop, type Shop } from '../e2e/fixtures/shop.contract.js';

type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9;
type Id = `${Digit}${Digit}`;
type Call<Request, Reply> = { request: Request; reply: Reply; next: never };
type Room = { id: number | bigint; guest: { name: string; since?: Date | undefined } };

/** Over 200 rules, as `ubf gen` would describe them. */
type Calls = {
  [N in Id as `get${N}`]: Call<[`get${N}`, { id: number } & Record<`a${N}`, string>], 'ok'>;
} & {
  [N in Id as `put${N}`]: Call<{ $record?: `put${N}`; id: number } & Record<`b${N}`, string>, 'ok'>;
} & {
  book: Call<{ $record?: 'book'; room: number; nights: number }, Room | 'full'>;
  rooms: Call<'rooms', Room[]>;
  move: Call<['move', Room], 'moved'>;
};
interface Hotel {
  state: 'none';
  states: Record<never, never>;
  anystate: Calls;
  calls: Calls;
  serverEvent: never;
  clientEvents: { seen: Room };
}
declare const hotel: Contract<Hotel>;
const { browsing, paying } = shop.states;

export class Replies {
  // @ts-expect-error -- book(): reply lacks 'guest'
  @UbfHandler(hotel.anystate.book)
  lacking() {
    return { id: 1 };
  }

  // @ts-expect-error -- book(): reply.guest.name is a Date, not a string
  @UbfHandler(hotel.anystate.book)
  async nested() {
    return { id: 1, guest: { name: new Date() } };
  }

  // @ts-expect-error -- rooms(): reply[i].guest lacks 'name'
  @UbfHandler(hotel.anystate.rooms)
  async *streamed() {
    yield { id: 1, guest: {} };
  }

  // @ts-expect-error -- add(): reply[1] is '1', not a number
  @UbfHandler(browsing.add)
  observed() {
    return of(['size', '1'] as const);
  }

  // @ts-expect-error -- add(): reply is undefined, not ['size', ...]
  @UbfHandler(browsing.add)
  silent() {}

  // @ts-expect-error -- cancel(): reply is a string, not 'ok'. Declare the return type, or add `as const`
  @UbfHandler(browsing.cancel, paying.cancel)
  widenedAtom() {
    return 'ok';
  }

  // @ts-expect-error -- add(): reply is an array, not ['size', ...]. Declare the return type, or add `as const`
  @UbfHandler(browsing.add)
  widenedTuple() {
    return ['size', 1];
  }
}

export class Arguments {
  // @ts-expect-error -- pay(): no parameter accepts the payload, or an item or field of it
  @UbfHandler(paying.pay)
  part(@Payload('1') _card: number): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- checkout(): the UbfContext is typed for another rule or contract
  @UbfHandler(browsing.checkout)
  context(@Ctx() _ctx: UbfContext<typeof paying.pay>): Shop.Ok {
    return 'ok';
  }

  // @ts-expect-error -- this handler: no parameter accepts the payload, or an item or field of it
  @UbfEvent(shop.clientEvents.ping)
  event(@Payload() _offer: Shop.Offer) {}
}

export async function given(client: UbfClient<Hotel>, row: { name: string; since: Date | null }) {
  const replies: ['moved', 'moved', Observable<'moved'>] = [
    await client.call(['move', { id: 1, guest: row }]),
    await client.call(['move', { id: 1, guest: { name: '', since: null } }] as const),
    client.send('move', ['move', { id: 1, guest: row }]),
  ];
  (await client.openSession()).emit('seen', { id: 1, guest: row });
  // @ts-expect-error -- move(): request[1].id is null, not a number
  await client.call(['move', { id: null, guest: row }]);
  return replies;
}

export async function calls(client: UbfClient<Hotel>) {
  // @ts-expect-error -- get42(): request[1] lacks 'a42'
  await client.call(['get42', { id: 1 }]);
  // @ts-expect-error -- get42(): request[1].id is '1', not a number
  await client.call(['get42', { id: '1', a42: '' }]);
  // @ts-expect-error -- get42(): request has the length 1, not 2
  await client.call(['get42']);
  // @ts-expect-error -- book(): request lacks 'nights' (first line)
  await client.call({ room: 1 });
  // @ts-expect-error -- put17(): request.b17 is 1, not a string
  await client.call({ id: 1, b17: 1 });
  // @ts-expect-error -- put17(): request lacks 'b17' (first line)
  await (await client.openSession()).call({ $record: 'put17', id: 1 });
  // @ts-expect-error -- no request is ['gte42', ...]
  await client.call(['gte42', { id: 1 }]);
  // @ts-expect-error -- no request is 'room'
  client.stream('room');
  // @ts-expect-error -- put17(): request lacks 'id' (first line)
  await client.call({ b17: '' });
  const widened = ['get42', { id: 1, a42: '' }];
  // @ts-expect-error -- no request is an array. Declare its type, or write it in the call
  await client.call(widened);
}
