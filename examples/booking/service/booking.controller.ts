import { Controller, UseGuards } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { UbfContext, UbfHandler, UbfStop } from 'nestjs-ubf';
import { randomUUID } from 'node:crypto';
import { booking, type Booking } from '../booking.contract.js';
import { Guests } from './guests.js';
import { KeyGuard } from './key.guard.js';
import { Rooms } from './rooms.js';

/** The contract lets `login` come first and `confirm` only after `hold`, so no handler checks that. */
type Visit = UbfContext<Booking, { guest: string; held?: Booking.Booked }>;

@Controller()
@UseGuards(KeyGuard)
export class BookingController {
  constructor(
    private readonly guests: Guests,
    private readonly rooms: Rooms,
  ) {}

  @UbfHandler(booking.states.anonymous.login)
  login(@Payload() [, token]: Booking.Login, @Ctx() { session }: Visit): Booking.Guest {
    const guest = this.guests.withToken(token);
    if (!guest) throw new RpcException('badToken' satisfies Booking.BadToken);
    session.data = { guest: guest.name };
    return guest;
  }

  @UbfHandler(booking.states.browsing.search)
  search(@Payload() [, stay]: Booking.Search): AsyncIterable<Booking.Offer> {
    return this.rooms.freeFor(stay);
  }

  @UbfHandler(booking.states.browsing.hold)
  hold(@Payload() wanted: Booking.Hold, @Ctx() { session }: Visit): Booking.Offer {
    const id = randomUUID();
    const offer = this.rooms.reserve(id, wanted);
    session.data.held = { id, guest: session.data.guest, ...wanted };
    return offer;
  }

  @UbfHandler(booking.states.holding.confirm)
  confirm(@Ctx() { session }: Visit): Booking.Booked {
    const booked = session.data.held!;
    delete session.data.held;
    return booked;
  }

  @UbfHandler(booking.states.holding.release)
  release(@Ctx() visit: Visit): Booking.Ok {
    this.dropHold(visit);
    return 'ok';
  }

  /** Runs when the session really ends, and not when it only loses its connection. */
  @UbfStop(booking)
  dropHold(@Ctx() { session }: Visit): void {
    if (session.data.held) this.rooms.cancel(session.data.held.id);
    delete session.data.held;
  }
}
