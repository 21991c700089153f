import type { NestExpressApplication } from '@nestjs/platform-express';
import { build } from 'esbuild';
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';

/** From build/examples/irc, where this file runs. */
const PAGE = fileURLToPath(new URL('../../../examples/irc/page/', import.meta.url));

/** Serves the chat's page. A real app has a front-end build; here the script is bundled when it is first asked for. */
export function servePage(app: NestExpressApplication): void {
  let script: Promise<string> | undefined;
  app.use('/chat.js', async (_: unknown, response: ServerResponse) => {
    // With no tsconfig, `nestjs-ubf/client` is the built package, as in any other app.
    script ??= build({
      entryPoints: [`${PAGE}chat.ts`],
      bundle: true,
      minify: true,
      tsconfigRaw: {},
      write: false,
    }).then(({ outputFiles }) => outputFiles[0]!.text);
    response.setHeader('content-type', 'text/javascript').end(await script);
  });
  app.useStaticAssets(PAGE, {
    setHeaders: (response: ServerResponse) =>
      response.setHeader('content-security-policy', "default-src 'self'; img-src data:"),
  });
}

/** Listens on this port, or else on 3000, or else on any. Gives the app's origin. */
export async function listen(
  app: NestExpressApplication,
  port: string | undefined,
): Promise<string> {
  const server = app.getHttpServer();
  const listenOn = (each: number): Promise<unknown> =>
    once(server.listen(each, '127.0.0.1'), 'listening');
  await (port ? listenOn(Number(port)) : listenOn(3000).catch(() => listenOn(0)));
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
