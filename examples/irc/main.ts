import { NestFactory } from '@nestjs/core';
import type { MicroserviceOptions } from '@nestjs/microservices';
import { erlangNode, UbfError, UbfServer } from 'nestjs-ubf';
import type { FormatName } from 'nestjs-ubf/core';
import { IrcModule } from './irc.module.js';

const { UBF_PORT, UBF_FORMAT, UBF_NODE, UBF_COOKIE } = process.env;

try {
  const socket = { port: Number(UBF_PORT || 2000), format: (UBF_FORMAT || 'ubf') as FormatName };
  // It finds epmd through ERL_EPMD_PORT, as Erlang does.
  const erlang = UBF_NODE
    ? [erlangNode({ node: UBF_NODE, cookie: UBF_COOKIE ?? '', registeredName: 'irc' })]
    : [];
  const server = new UbfServer({ listeners: [socket, ...erlang] });
  const app = await NestFactory.createMicroservice<MicroserviceOptions>(IrcModule, {
    strategy: server,
    logger: ['warn', 'error'],
  });
  app.enableShutdownHooks();
  await app.listen();

  const { host, port, format } = server.addresses[0]!;
  console.log(`The chat service is at ${format}://${host}:${port}/irc`);
  if (UBF_NODE) console.log(`Erlang processes can call it as {irc, '${UBF_NODE}'}`);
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
  console.error(
    `${error.message}\nUBF_PORT sets the port, and UBF_FORMAT the format. UBF_NODE and UBF_COOKIE make it an Erlang node too.`,
  );
  process.exit(1);
}
