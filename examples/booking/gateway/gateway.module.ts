import { Module, type DynamicModule, type MiddlewareConsumer } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ClientsModule } from '@nestjs/microservices';
import { UbfClient, UbfExceptionFilter, type UbfClientOptions } from 'nestjs-ubf';
import { booking, type Booking } from '../booking.contract.js';
import { BOOKING, GatewayController } from './gateway.controller.js';
import { traceRequest } from './trace.middleware.js';

@Module({
  controllers: [GatewayController],
  providers: [{ provide: APP_FILTER, useClass: UbfExceptionFilter }],
})
export class GatewayModule {
  static register({ key, port }: { key: string; port: number | undefined }): DynamicModule {
    const options: UbfClientOptions<Booking> = {
      contract: booking,
      port,
      metadata: { authorization: `Bearer ${key}` },
      timeout: 5_000,
    };
    return {
      module: GatewayModule,
      imports: [ClientsModule.register([{ name: BOOKING, customClass: UbfClient, options }])],
    };
  }

  configure(consumer: MiddlewareConsumer): void {
    consumer.apply(traceRequest).forRoutes(GatewayController);
  }
}
