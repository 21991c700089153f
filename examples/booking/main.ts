// The service and its gateway are two apps, which share nothing but the contract and a key.
import { NestFactory } from '@nestjs/core';
import { UbfServer } from 'nestjs-ubf';
import { randomUUID } from 'node:crypto';
import { GatewayModule } from './gateway/gateway.module.js';
import { BookingModule } from './service/booking.module.js';
import { startTracing } from './tracing.js';

const { PORT, UBF_PORT, BOOKING_KEY } = process.env;
const key = BOOKING_KEY || randomUUID();
startTracing(console.log);

const strategy = new UbfServer({ port: UBF_PORT || 2000 });
const service = await NestFactory.createMicroservice(BookingModule.register({ key }), { strategy });
await service.enableShutdownHooks().listen();

const { port } = strategy.addresses[0]!;
const gateway = await NestFactory.create(GatewayModule.register({ key, port }));
await gateway.enableShutdownHooks().listen(PORT || 3000, '127.0.0.1');

console.log(`The service is at ubf://127.0.0.1:${port}/booking`);
console.log(`The gateway is at ${await gateway.getUrl()}`);
