// JSON-RPC against a plain controller. Both are on Express, and one plain client calls both.
import { Body, Controller, HttpCode, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Payload } from '@nestjs/microservices';
import { jsonRpcEndpoint, UbfHandler, UbfModule, UbfServer } from 'nestjs-ubf';
import { Agent, request } from 'node:http';
import { echo } from './echo.contract.js';
import { HOST, SMALL } from './messages.js';
import type { Stateful } from './stateful.contract.js';

const PATH = '/rpc';

@Controller()
class PlainController {
  @Post(PATH)
  @HttpCode(200)
  echo(@Body() message: Stateful.Small): Stateful.Small {
    return message;
  }
}

@Controller()
class RpcController {
  @UbfHandler(echo.anystate.small)
  echo(@Payload() message: Stateful.Small): Stateful.Small {
    return message;
  }
}

@Module({ controllers: [PlainController] })
class PlainModule {}

@Module({ imports: [UbfModule.forRoot()], controllers: [RpcController] })
class RpcModule {}

export async function serveHttp(port: number, isJsonRpc: boolean): Promise<void> {
  const app = await NestFactory.create(isJsonRpc ? RpcModule : PlainModule, {
    logger: ['error', 'warn'],
  });
  if (isJsonRpc) {
    const strategy = new UbfServer({ listeners: [jsonRpcEndpoint(app, { path: PATH })] });
    app.connectMicroservice({ strategy }, { inheritAppConfig: true });
    await app.startAllMicroservices();
  }
  await app.listen(port, HOST);
}

export function httpCall(port: number, isJsonRpc: boolean): () => Promise<unknown> {
  const agent = new Agent({ keepAlive: true });
  const headers = { 'content-type': 'application/json' };
  const post = (body: object): Promise<unknown> =>
    new Promise((resolve, reject) => {
      request({ host: HOST, port, path: PATH, method: 'POST', agent, headers }, (response) => {
        let text = '';
        response.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
        response.on('end', () => resolve(JSON.parse(text)));
      })
        .on('error', reject)
        .end(JSON.stringify(body));
    });
  if (!isJsonRpc) return () => post(SMALL);
  let id = 0;
  return async () => {
    const answer = await post({ jsonrpc: '2.0', id: ++id, method: 'small', params: SMALL });
    const { result, error } = answer as { result?: unknown; error?: unknown };
    if (error) throw new Error(JSON.stringify(error));
    return result;
  };
}
