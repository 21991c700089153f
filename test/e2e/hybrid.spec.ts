import {
  Controller,
  Get,
  Inject,
  Scope,
  UseGuards,
  type CallHandler,
  type ExecutionContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  ClientProxyFactory,
  ClientsModule,
  EventPattern,
  MessagePattern,
  Payload,
  ServerTCP,
  Transport,
} from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { inProcess, UbfClient, UbfEvent, UbfHandler, UbfModule, UbfServer } from 'nestjs-ubf';
import { atom, parseContract } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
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

  it.each([Scope.DEFAULT, Scope.REQUEST])(
    'serves one method on both transports, whichever decorator comes first (scope %i)',
    async (scope) => {
      const contract =
        parseContract(`${HEADER}+TYPES a() :: {a, 1..9}; b() :: {b, 1..9}; c() :: {c, 1..9}.
        +ANYSTATE a() => integer(); b() => integer(); EVENT <= c().`);
      const guarded: unknown[] = [];
      const heard: number[] = [];
      @Controller({ scope })
      @UseGuards({ canActivate: (context) => guarded.push(context.getHandler()) > 0 })
      class Both {
        @MessagePattern('a', Transport.TCP)
        @UbfHandler(contract.anystate.a!)
        a(@Payload('1') number: number) {
          return number * 2;
        }

        @UbfHandler(contract.anystate.b!)
        @MessagePattern(['b', 'triple'])
        b(@Payload('1') number: number) {
          return number * 3;
        }

        @EventPattern('c')
        @UbfEvent(contract.clientEvents.c!)
        c(@Payload('1') number: number) {
          heard.push(number);
        }
      }
      const app = await httpApp({ controllers: [Both] });
      const [server, port] = [new UbfServer({ port: 0 }), await freePort()];
      app.connectMicroservice({ strategy: server });
      app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
      await app.startAllMicroservices();
      const tcp = tcpClient(port);
      const ubf = clientOf({ contract, port: server.addresses[0]!.port });

      expect([await ubf.call(['a', 1]), await ubf.call(['b', 1])]).toEqual([2, 3]);
      expect(await firstValueFrom(tcp.send('a', ['a', 50]))).toBe(100);
      expect(await firstValueFrom(tcp.send('triple', ['b', 50]))).toBe(150);
      const { a, b } = Both.prototype;
      expect(guarded).toEqual([a, b, a, b]);
      expect((await rejectionOf(ubf.call(['a', 50]))).code).toBe('client_broke_contract');
      ubf.emit('c', ['c', 1]);
      tcp.emit('c', ['c', 2]);
      await eventually(() => expect(heard.toSorted()).toEqual([1, 2]));
    },
  );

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
