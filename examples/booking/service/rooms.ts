import { Injectable } from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { Readable } from 'node:stream';
import type { Booking } from '../booking.contract.js';

const DAY = 24 * 60 * 60 * 1000;
const CENTS_A_NIGHT = new Map([
  ['attic', 8_950],
  ['garden', 12_000],
]);

/** Stands for your database. */
@Injectable()
export class Rooms {
  private readonly reservations = new Map<string, Booking.Hold>();

  async *freeFor(stay: Booking.Stay): AsyncIterable<Booking.Offer> {
    const cursor: AsyncIterable<string> = Readable.from(CENTS_A_NIGHT.keys());
    for await (const room of cursor)
      if (!this.clashWith({ room, stay })) yield offerFor({ room, stay });
  }

  reserve(id: string, wanted: Booking.Hold): Booking.Offer {
    if (!CENTS_A_NIGHT.has(wanted.room))
      throw new RpcException({ unknownRoom: wanted.room } satisfies Booking.NoRoom);
    const clash = this.clashWith(wanted);
    if (clash) throw new RpcException({ takenUntil: endOf(clash.stay) } satisfies Booking.Taken);
    this.reservations.set(id, wanted);
    return offerFor(wanted);
  }

  cancel(id: string): void {
    this.reservations.delete(id);
  }

  private clashWith({ room, stay }: Booking.Hold): Booking.Hold | undefined {
    return [...this.reservations.values()].find(
      (other) =>
        other.room === room && other.stay.from < endOf(stay) && stay.from < endOf(other.stay),
    );
  }
}

function endOf({ from, nights }: Booking.Stay): Date {
  return new Date(from.getTime() + nights * DAY);
}

function offerFor({ room, stay }: Booking.Hold): Booking.Offer {
  return { room, price: ((CENTS_A_NIGHT.get(room)! * stay.nights) / 100).toFixed(2) };
}
