import { Body, Controller, Get, Headers, Inject, Post, Query, Res } from '@nestjs/common';
import { ParseDatePipe, ParseIntPipe } from '@nestjs/common';
import { UbfClient, type UbfClientSession } from 'nestjs-ubf';
import type { ServerResponse } from 'node:http';
import type { Booking } from '../booking.contract.js';

export const BOOKING = Symbol('BOOKING');

/** It checks no request: the contract does, and a failed call brings its own HTTP status. */
@Controller()
export class GatewayController {
  constructor(@Inject(BOOKING) private readonly client: UbfClient<Booking>) {}

  /** Passes each offer on as it comes, as a line of JSON. */
  @Get('offers')
  async offers(
    @Headers('authorization') authorization: string | undefined,
    @Query('from', new ParseDatePipe()) from: Date,
    @Query('nights', ParseIntPipe) nights: number,
    @Res() response: ServerResponse,
  ): Promise<void> {
    // Requests share the client and its connection, and each has a session of its own.
    await using session = await this.client.openSession();
    await login(session, authorization);
    for await (const offer of session.stream(['search', { from, nights }])) {
      // Leaving the loop cancels the search.
      if (response.destroyed) break;
      // Not before now, so that a search that is refused is answered like any other request.
      if (!response.headersSent) response.setHeader('content-type', 'application/x-ndjson');
      response.write(`${JSON.stringify(offer)}\n`);
    }
    response.end();
  }

  @Post('bookings')
  async book(
    @Headers('authorization') authorization: string | undefined,
    @Body('room') room: string,
    @Body('from', new ParseDatePipe()) from: Date,
    @Body('nights') nights: number,
  ): Promise<Booking.Booked & Booking.Offer> {
    await using session = await this.client.openSession();
    await login(session, authorization);
    const offer = await session.call({ room, stay: { from, nights } });
    // A payment would go here. If it threw, the session would end, and the room be free again.
    return { ...offer, ...(await session.call('confirm')) };
  }
}

function login(session: UbfClientSession<Booking>, authorization = ''): Promise<Booking.Guest> {
  return session.call(['login', authorization.replace(/^Bearer /i, '')]);
}
