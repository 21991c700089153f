import { Injectable } from '@nestjs/common';
import type { Booking } from '../booking.contract.js';

/** Stands for your identity provider: here is where a JWT would be verified. */
@Injectable()
export class Guests {
  private readonly byToken = new Map([
    ['ann-token', { name: 'Ann' }],
    ['bob-token', { name: 'Bob' }],
  ]);

  withToken(token: string): Booking.Guest | undefined {
    return this.byToken.get(token);
  }
}
