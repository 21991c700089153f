import {
  Controller,
  Get,
  Inject,
  type CallHandler,
  type ExecutionContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  ClientProxyFactory,
  ClientsModule,
  MessagePattern,
  Payload,
  ServerTCP,
  Transport,
} from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { inProcess, UbfClient, UbfHandler, UbfModule, UbfServer } from 'nestjs-ubf';
import { atom } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { boot, clientOf, onCleanup, rejectionOf } from '../support/apps.js';
import { freePort } from '../support/ports.js';
import { shop, type Shop } from './fixtures/shop.contract.js';
import { shopWith, TEA, TillController } from './fixtures/shop.js';

async function httpApp(metadata: ModuleMetadata) {
  const module = await Test.createTestingModule(metadata).compile();
  const app = module.createNestApplication({ logger: false });
  onCleanup(() => app.close());
  return app;
}

function tcpClient(port: number) {
  const client = ClientProxyFactory.create({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port },
  });
  onCleanup(() => client.close());
  return client;
}

@Controller()
class Doubler {
  @MessagePattern('double')
  double(@Payload() number: number) {
    return number * 2;
  }
}

describe('a hybrid app', () => {
  it("serves UBF beside Nest's TCP transport, and neither reaches the other's handlers", async () => {
    const app = await httpApp(shopWith(TillController, Doubler));
    const [server, port] = [new UbfServer({ port: 0 }), await freePort()];
    app.connectMicroservice({ strategy: server });
    app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
    await app.init();
    await app.startAllMicroservices();

    const tcp = tcpClient(port);
    expect(await firstValueFrom(tcp.send('double', 21))).toBe(42);
    expect(await rejectionOf(firstValueFrom(tcp.send('ubf:CartController.add', TEA)))).toMatch(
      /no matching message handler/,
    );
    const ubf = { port: server.addresses[0]!.port, service: 'shop' };
    expect(await clientOf({ ...ubf, contract: shop }).call(TEA)).toEqual(['size', 2]);
    expect((await rejectionOf(clientOf(ubf).call(atom('double')))).code).toBe(
      'client_broke_contract',
    );
  });

  it('keeps a transport that takes every handler away from ours', async () => {
    const app = await httpApp(shopWith());
    const port = await freePort();
    const greedy = Object.assign(new ServerTCP({ host: '127.0.0.1', port }), {
      transportId: undefined,
    });
    app.connectMicroservice({ strategy: greedy });
    await app.startAllMicroservices();
    const error = await rejectionOf(
      firstValueFrom(tcpClient(port).send('ubf:TillController.pay', ['pay', 'good'])),
    );
    expect(error.message).toBe('This handler serves only UBF sessions');
  });

  it.each([true, false])(
    'checks the contract with inheritAppConfig %s',
    async (inheritAppConfig) => {
      @Controller()
      class Wrong {
        @UbfHandler({ service: shop, state: 'paying', request: 'pay' })
        pay() {
          return 'nonsense';
        }
      }
      let intercepted = 0;
      const counter = {
        intercept: (_: ExecutionContext, next: CallHandler) => (intercepted++, next.handle()),
      };
      const app = await httpApp({
        ...shopWith(Wrong),
        providers: [{ provide: APP_INTERCEPTOR, useValue: counter }],
      });
      const server = new UbfServer({ port: 0 });
      app.connectMicroservice({ strategy: server }, { inheritAppConfig });
      // Listening before init, as Nest's own examples do.
      await app.startAllMicroservices();
      const client = clientOf({ contract: shop, port: server.addresses[0]!.port });
      await client.call(TEA);
      await client.call('checkout');
      expect((await rejectionOf(client.call(['pay', 'x']))).blame).toBe('server');
      expect(intercepted).toBe(inheritAppConfig ? 3 : 0);
    },
  );
});

describe('an injected client', () => {
  @Controller()
  class Gateway {
    constructor(@Inject('SHOP') private readonly client: UbfClient<Shop>) {}

    @Get()
    async buy() {
      await using session = await this.client.openSession();
      return [await session.call(TEA), await session.call('checkout'), session.state];
    }
  }
  const bought = [['size', 2], 'ok', 'paying'];

  it.each([
    [
      'register',
      (port: number) =>
        ClientsModule.register([
          { name: 'SHOP', customClass: UbfClient, options: { contract: shop, port } },
        ]),
    ],
    [
      'registerAsync',
      (port: number) =>
        ClientsModule.registerAsync([
          {
            name: 'SHOP',
            useFactory: async () => ({ customClass: UbfClient, options: { contract: shop, port } }),
          },
        ]),
    ],
  ])(
    'from ClientsModule.%s gives each HTTP request its own session, and closes with the app',
    async (_, clients) => {
      const { port } = await boot(shopWith());
      const app = await httpApp({ imports: [clients(port)], controllers: [Gateway] });
      await app.listen(0, '127.0.0.1');
      const url = await app.getUrl();
      const replies = await Promise.all(
        [1, 2, 3].map(async () => (await fetch(url, { headers: { connection: 'close' } })).json()),
      );
      expect(replies).toEqual([bought, bought, bought]);

      const client = app.get<UbfClient<Shop>>('SHOP');
      await client.connect();
      const socket = client.unwrap<any>();
      await app.close();
      expect(socket.destroyed).toBe(true);
    },
  );

  it('reaches a server of its own app by name', async () => {
    const clients = ClientsModule.register([
      {
        name: 'SHOP',
        customClass: UbfClient,
        options: { contract: shop, transport: inProcess('own') },
      },
    ]);
    const app = await httpApp({
      imports: [UbfModule.forRoot(), clients],
      ...shopWith(TillController, Gateway),
    });
    app.connectMicroservice({ strategy: new UbfServer({ name: 'own', listeners: [] }) });
    await app.startAllMicroservices();
    expect(await app.get(Gateway).buy()).toEqual(bought);
  });

  it('can be built with no options at all', async () => {
    const app = await httpApp({
      imports: [ClientsModule.register([{ name: 'SHOP', customClass: UbfClient }])],
    });
    expect(app.get('SHOP')).toBeInstanceOf(UbfClient);
  });
});
