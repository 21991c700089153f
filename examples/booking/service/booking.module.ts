import { Module, type DynamicModule } from '@nestjs/common';
import { UbfModule } from 'nestjs-ubf';
import { booking } from '../booking.contract.js';
import { BookingController } from './booking.controller.js';
import { Guests } from './guests.js';
import { API_KEY } from './key.guard.js';
import { Rooms } from './rooms.js';

@Module({
  imports: [UbfModule.forRoot({ services: [{ contract: booking, resumable: true }] })],
  controllers: [BookingController],
  providers: [Guests, Rooms],
})
export class BookingModule {
  static register({ key }: { key: string }): DynamicModule {
    return { module: BookingModule, providers: [{ provide: API_KEY, useValue: key }] };
  }
}
