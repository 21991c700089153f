import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import {
  erlangNode,
  inProcess,
  mountConsole,
  UbfError,
  UbfServer,
  webSocketEndpoint,
} from 'nestjs-ubf';
import type { FormatName } from 'nestjs-ubf/core';
import { irc } from './irc.contract.js';
import { IrcModule } from './irc.module.js';
import { listen, servePage } from './web.js';

const { PORT, UBF_PORT, UBF_FORMAT, UBF_NODE, UBF_COOKIE } = process.env;

try {
  const socket = { port: Number(UBF_PORT || 2000), format: (UBF_FORMAT || 'ubf') as FormatName };
  // It finds epmd through ERL_EPMD_PORT, as Erlang does.
  const erlang = UBF_NODE
    ? [erlangNode({ node: UBF_NODE, cookie: UBF_COOKIE ?? '', registeredName: 'irc' })]
    : [];
  const app = await NestFactory.create<NestExpressApplication>(IrcModule, {
    logger: ['warn', 'error'],
  });
  const server = new UbfServer({ listeners: [socket, ...erlang, webSocketEndpoint(app)] });
  app.connectMicroservice({ strategy: server }, { inheritAppConfig: true });
  mountConsole(app, { contract: irc, transport: inProcess(server) });
  servePage(app);
  app.enableShutdownHooks();
  await app.init();
  await app.startAllMicroservices();
  const origin = await listen(app, PORT).catch((cause: Error) => {
    throw new UbfError('invalid_setup', `cannot serve the pages: ${cause.message}`, { cause });
  });

  const { host, port, format } = server.addresses[0]!;
  console.log(`The chat service is at ${format}://${host}:${port}/irc`);
  console.log(`The chat page is at ${origin}/, and the console at ${origin}/console`);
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
    `${error.message}\nUBF_PORT sets the service's port, UBF_FORMAT its format, and PORT the pages' port. UBF_NODE and UBF_COOKIE make it an Erlang node too.`,
  );
  process.exit(1);
}
