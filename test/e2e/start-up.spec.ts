import { Controller, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Payload } from '@nestjs/microservices';
import {
  UbfEvent,
  UbfHandler,
  UbfModule,
  UbfServer,
  UbfStart,
  type UbfOptionsFactory,
} from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import type { Server } from 'node:net';
import { boot, clientOf, onCleanup, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { shop } from './fixtures/shop.contract.js';
import { CartController, shopWith, TillController } from './fixtures/shop.js';

const dice =
  parseContract(`${HEADER}+TYPES roll() :: roll; info() :: info; pips() :: 1..6; ping() :: ping.
  +STATE a roll() => pips() & b. +STATE b roll() => pips() & a. +ANYSTATE info() => string(); EVENT <= ping().`);

@Controller()
class Dice {
  @UbfHandler({ service: 't', state: ['a', 'b'], request: 'roll' })
  roll() {
    return 4;
  }
}

describe('start-up', () => {
  it('lists every fault at once, with hints', async () => {
    @Controller()
    class Faulty {
      @UbfHandler({ service: shop, state: 'paying', request: 'pai' }) typo() {}
      @UbfHandler({ service: shop, state: 'payng', request: 'pay' }) state() {}
      @UbfHandler({ service: shop, request: 'add' }) elsewhere() {}
      @UbfHandler({ service: 'shpo', request: 'add' }) service() {}
      @UbfHandler({ service: shop, request: 'whoami' }) twice() {}
      @UbfEvent({ service: shop, event: 'pong' }) event() {}
      @UbfStart() first() {}
      @UbfStart(shop) second() {}
    }
    const error = await rejectionOf(boot({ controllers: [CartController, Faulty] }));
    expect(error.code).toBe('invalid_setup');
    expect(error.message.split('\n  - ')).toEqual([
      'UbfServer cannot start:',
      "Faulty.typo: shop has no rule for pai() in state 'paying'. Did you mean 'pay'?",
      "Faulty.state: shop has no state 'payng'. Did you mean 'paying'?",
      "Faulty.elsewhere: shop has no rule for add() in anystate. It has one in state 'browsing'.",
      "Faulty.service: there is no service 'shpo'. List its contract in the 'services' of UbfModule or UbfServer. Did you mean 'shop'?",
      'shop: whoami() in anystate has two handlers, CartController.whoami and Faulty.twice.',
      "Faulty.event: shop has no EVENT <= pong(). Did you mean 'ping'?",
      'shop: the start hook has two handlers, Faulty.first and Faulty.second.',
      "shop: pay() in state 'paying' has no handler.",
    ]);
  });

  it.each<[string, object, object, string]>([
    ['no service', {}, {}, 'there is no service'],
    ['an unknown start service', shopWith(), { startService: 'shpo' }, "Did you mean 'shop'?"],
    [
      'two contracts of one name',
      shopWith(),
      { services: [parseContract('+NAME("shop"). +VSN("2").')] },
      'two different contracts',
    ],
  ])('fails for %s', async (_, metadata, options, message) => {
    expect((await rejectionOf(boot(metadata, options))).message).toContain(message);
  });

  it('fails if a port is taken, and leaves no other listener open', async () => {
    const { port } = await boot(shopWith());
    let server!: UbfServer;
    const error = await rejectionOf(
      boot(shopWith(), { listeners: [{ port: 0 }, { port }] }, (_, own) => (server = own)),
    );
    expect(error.message).toContain(`cannot listen on 127.0.0.1:${port}`);
    expect(server.unwrap<Server>().listening).toBe(false);
  });

  it('refuses a misused decorator where it stands', () => {
    expect(() => UbfHandler((shop.states.paying as any).pai)).toThrow('is the name misspelt');
  });

  it('warns of a @Payload that cannot get what it asks for', async () => {
    class Card {
      declare number: string;
    }
    @Controller()
    class Till {
      @UbfHandler({ service: shop, state: 'paying', request: 'pay' })
      pay(
        @Payload('card') _a: string,
        @Payload() _b: Card,
        @Payload('1') _c: string,
        @Payload() _d: unknown[],
      ) {}
    }
    const { logs } = await boot(shopWith(Till));
    const hint = "It is a tuple: @Payload('1') picks the item after the first.";
    expect(logs.toSorted()).toEqual([
      `Till.pay: @Payload() gives all of pay(), which is no Card. ${hint}`,
      `Till.pay: pay() has nothing for @Payload('card'). ${hint}`,
    ]);
  });

  it('serves a contract loaded at run time, with one handler in two states and none for info', async () => {
    const { port, logs } = await boot({
      imports: [UbfModule.forRoot({ services: [{ contract: dice, info: 'dé' }] })],
      controllers: [Dice],
    });
    const client = clientOf({ contract: dice, port });
    expect([
      await client.call('roll'),
      client.state,
      await client.call('roll'),
      client.state,
    ]).toEqual([4, 'b', 4, 'a']);
    expect(await client.call('info')).toEqual([100, 233]);
    expect(await client.meta.info()).toBe('dé');
    expect(logs).toEqual([expect.stringContaining('ping() has no @UbfEvent handler')]);
  });

  @Injectable()
  class Settings implements UbfOptionsFactory {
    createUbfOptions() {
      return { services: [dice] };
    }
  }
  @Module({ providers: [Settings], exports: [Settings] })
  class SettingsModule {}

  it.each([
    [
      'useFactory',
      {
        imports: [SettingsModule],
        inject: [Settings],
        useFactory: async (settings: Settings) => settings.createUbfOptions(),
      },
    ],
    ['useClass', { useClass: Settings }],
    ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
  ])('takes its options from forRootAsync with %s', async (_, options) => {
    const { port } = await boot({
      imports: [UbfModule.forRootAsync(options)],
      controllers: [Dice],
    });
    expect(await clientOf({ contract: dice, port }).call('roll')).toBe(4);
  });

  it('serves only the services that the server lists', async () => {
    const { port } = await boot(shopWith(TillController, Dice), { services: [dice] });
    expect(await clientOf({ port }).meta.services()).toEqual(['t']);
  });

  it('ignores plain message patterns', async () => {
    @Controller()
    class Plain {
      @MessagePattern('whoami')
      whoami(@Payload() data: unknown) {
        return data;
      }
    }
    const { server } = await boot(shopWith(TillController, Plain));
    expect(
      [...server.getHandlers().keys()].filter((pattern) => !pattern.startsWith('ubf:')),
    ).toEqual([]);
  });
});

it('a server tells its address, status and events, takes port 0 as any, and closes more than once', async () => {
  @Module(shopWith())
  class AppModule {}
  const server = new UbfServer({ port: 0 });
  const app = await NestFactory.createMicroservice(AppModule, { strategy: server, logger: false });
  onCleanup(() => app.close());
  const seen: unknown[] = [];
  app.status.subscribe((status) => seen.push(status));
  server.on('listening', (addresses) => seen.push(addresses));
  server.on('close', () => seen.push('close'));

  const address = await app.listen();
  expect(address).toEqual({
    transport: 'tcp',
    format: 'ubf',
    host: '127.0.0.1',
    port: app.unwrap<any>().address().port,
  });
  expect([0, 2000, 3000]).not.toContain(address.port);
  await Promise.all([server.close(), app.close(), server.close()]);
  expect(seen).toEqual(['connected', [address], 'disconnected', 'close']);
});
