import { NestFactory } from '@nestjs/core';
import type { MicroserviceOptions } from '@nestjs/microservices';
import { UbfError, UbfServer } from 'nestjs-ubf';
import type { FormatName } from 'nestjs-ubf/core';
import { IrcModule } from './irc.module.js';

const { UBF_PORT, UBF_FORMAT } = process.env;

try {
  const server = new UbfServer({
    port: Number(UBF_PORT || 2000),
    format: (UBF_FORMAT || 'ubf') as FormatName,
  });
  const app = await NestFactory.createMicroservice<MicroserviceOptions>(IrcModule, {
    strategy: server,
    logger: ['warn', 'error'],
  });
  app.enableShutdownHooks();
  await app.listen();

  const { host, port, format } = server.addresses[0]!;
  console.log(`The chat service is at ${format}://${host}:${port}/irc`);
  if (format === 'ubf') {
    console.log(`
Connect with "nc ${host} ${port}", and send these lines:

  {'startSession', "irc", #}$
  'logon'$
  {'join', "nest"}$
  {'msg', "nest", "Hello"}$
`);
  }
} catch (error) {
  if (!(error instanceof UbfError)) throw error;
  console.error(`${error.message}\nUBF_PORT sets the port, and UBF_FORMAT the format.`);
  process.exit(1);
}
