import { Controller, Get, Header, Inject, Param, Res } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { jsonRpc, UbfError, UbfExceptionFilter, type UbfClient } from 'nestjs-ubf';
import { atom } from 'nestjs-ubf/core';
import { depot, DepotController, SHORTAGE } from '../../../test/e2e/fixtures/depot.js';
import { boot, clientOf, rejectionOf } from '../../../test/support/apps.js';
import { bootHttp, PLATFORMS, post } from '../../../test/support/http-apps.js';

type Work = (client: UbfClient) => unknown;
let work: Work;

@Controller()
class GatewayController {
  constructor(@Inject('DEPOT') private readonly client: UbfClient) {}

  @Get('work')
  @Header('content-type', 'text/csv')
  work() {
    return work(this.client);
  }

  @Get('begun/:how')
  async begun(@Param('how') how: string, @Res() response: any) {
    await new Promise((written) => (response.raw ?? response).write('part', written));
    await this.client.call(['fail', how]);
  }
}

describe.each(PLATFORMS)('UbfExceptionFilter on %s', (platform) => {
  async function gateway(options: object = {}) {
    const backEnd = await boot({ controllers: [DepotController] }, { services: [depot] });
    const client = clientOf({ contract: depot, port: backEnd.port, ...options });
    const providers = [
      { provide: 'DEPOT', useValue: client },
      { provide: APP_FILTER, useClass: UbfExceptionFilter },
    ];
    const booted = await bootHttp(
      { controllers: [GatewayController, DepotController], providers },
      { platform, server: { services: [depot] } },
    );
    const answer = async (what: Work) => {
      work = what;
      const { status, json, headers } = await post(`${booted.origin}/work`, '', {}, 'GET');
      expect(headers['content-type']).toBe('application/json; charset=utf-8');
      return [status, json];
    };
    const failing = (how: string) => answer((ubf) => ubf.call(['fail', how]));
    return { ...booted, backEnd, answer, failing };
  }

  const plain = (statusCode: number, message: string) => [statusCode, { statusCode, message }];

  it('passes on what a service meant for its caller', async () => {
    const { answer, failing } = await gateway();
    expect(await failing('missing')).toEqual([
      404,
      { statusCode: 404, message: 'no order 12', error: 'Not Found' },
    ]);
    expect(await failing('short')).toEqual([409, SHORTAGE]);
    expect(await failing('words')).toEqual(plain(400, 'out of stock'));
    expect(await answer((ubf) => ubf.call('locked'))).toEqual(plain(403, 'Forbidden resource'));
    const declared = new UbfError('refused', 'x', { status: 410, details: ['gone', 2n ** 64n] });
    expect(await answer(() => Promise.reject(declared))).toEqual([
      410,
      { statusCode: 410, message: 'Gone', details: ['gone', '18446744073709551616'] },
    ]);
  });

  it('keeps to the status if the details were too long to travel', async () => {
    const { failing } = await gateway();
    expect(await failing('long')).toEqual(plain(409, 'Conflict'));
  });

  it("passes on a classic server's reason", async () => {
    const { failing } = await gateway({ multiplex: false });
    expect(await failing('words')).toEqual(plain(400, 'out of stock'));
  });

  it('tells only the log of anything internal', async () => {
    const { answer, failing, backEnd, logs } = await gateway();
    expect(await failing('crash')).toEqual(plain(500, 'Internal Server Error'));
    expect(await failing('lie')).toEqual(plain(500, 'Internal Server Error'));
    expect(await failing('down')).toEqual(plain(503, 'Service Unavailable'));
    expect(await answer((ubf) => ubf.call(['count', -1]))).toEqual(plain(400, 'Bad Request'));
    const told = new UbfError('refused', 'x', { status: 502, details: 'a secret detail' });
    expect(await answer(() => Promise.reject(told))).toEqual(plain(502, 'Bad Gateway'));
    await backEnd.app.close();
    expect(await failing('words')).toEqual(plain(503, 'Service Unavailable'));
    for (const text of ['count()', 'cannot connect']) expect(logs.join()).toContain(text);
  });

  it('cuts off a response that has begun', async () => {
    const { origin } = await gateway();
    const error = await rejectionOf(post(`${origin}/begun/missing`, '', {}, 'GET'));
    expect(error.code).toBe('ECONNRESET');
  });

  it("leaves the app's own UBF handlers as they were", async () => {
    const { url, logs } = await gateway();
    const client = clientOf({ contract: depot, transport: jsonRpc({ url }) });
    expect(await rejectionOf(client.call(['fail', 'lie']))).toMatchObject({
      status: 500,
      got: atom('a secret detail'),
    });
    expect(logs).toEqual([expect.stringContaining('server broke the contract')]);
  });
});

it('tells the client of a WebSocket gateway that its message failed', () => {
  const emitted: unknown[] = [];
  const client = { emit: (...args: unknown[]) => emitted.push(args) };
  const host = { getType: () => 'ws', switchToWs: () => ({ getClient: () => client }) };
  new UbfExceptionFilter().catch(new UbfError('timeout', 'no reply'), host as never);
  expect(emitted).toEqual([['exception', { status: 'error', message: 'Internal server error' }]]);
});
