// One test for each private part of Nest, so that a release that changes one is told by name.
import { Controller, Module, NotFoundException, ParseIntPipe, Post } from '@nestjs/common';
import { APP_GUARD, ContextIdFactory, ExternalContextCreator } from '@nestjs/core';
import { ModulesContainer } from '@nestjs/core';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { UbfHandler, UbfServer } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { boot, clientOf, onCleanup, rejectionOf } from '../../../test/support/apps.js';
import { skippedGuardsWarning } from './global-guards.js';
import { beforeNotFoundHandler, isInitialized } from './http-app.js';
import { controllersOf, destroyFirst, forEachStrategy } from './modules.js';
import { payloadParameters, unpipedArguments } from './parameters.js';
import { isShared } from './shared-methods.js';
import { terminusHooks } from './terminus.js';

const contract = parseContract(`+NAME("pair"). +VSN("1").
+TYPES own() :: own; both() :: both; ok() :: ok.
+ANYSTATE own() => ok(); both() => ok().`);

@Controller()
class Pair {
  @UbfHandler({ service: contract, request: 'own' })
  own() {
    return 'ok';
  }

  @MessagePattern('both')
  @UbfHandler({ service: contract, request: 'both' })
  both() {
    return 'ok';
  }

  @Post('route')
  route() {}

  parts(@Ctx() _context: object, @Payload('1', ParseIntPipe) _part: unknown) {}
}

const controllers = [Pair];
const guardWith = (canActivate: () => boolean) => ({
  provide: APP_GUARD,
  useValue: { canActivate },
});

async function appOf(metadata: Parameters<typeof Test.createTestingModule>[0]) {
  const app = (await Test.createTestingModule(metadata).compile()).createNestApplication();
  onCleanup(() => app.close());
  return { app, modules: app.get(ModulesContainer) };
}

describe("Nest's private parts", () => {
  it('BaseRpcExceptionFilter.prototype.catch sees what a guard threw', async () => {
    const guard = guardWith(() => {
      throw new NotFoundException();
    });
    const { port } = await boot({ controllers, providers: [guard] });
    expect((await rejectionOf(clientOf({ contract, port }).call('own'))).status).toBe(404);
  });

  it("NestMicroservice's registerListeners and applicationConfig show the guards that it lacks", async () => {
    const { app } = await appOf({ controllers, providers: [guardWith(() => true)] });
    const warnings = [false, true].map((inheritAppConfig) => {
      const strategy = new UbfServer({ listeners: [] });
      app.connectMicroservice({ strategy }, { inheritAppConfig });
      return skippedGuardsWarning(strategy);
    });
    expect(warnings).toEqual([expect.stringContaining('will not run'), undefined]);
  });

  it("the keys microservices:pattern and microservices:transport tell another transport's method", () => {
    const { own, both, route } = Pair.prototype;
    expect([own, both, route].map(isShared)).toEqual([false, true, false]);
  });

  it("a microservice's metadataExplorer can show a method under another pattern", async () => {
    const { port } = await boot({ controllers });
    expect(await clientOf({ contract, port }).call('both')).toBe('ok');
  });

  it('getRpcTargetRegistry has the strategies, connected earlier or later', async () => {
    const { app, modules } = await appOf({});
    const strategies = [new UbfServer({ listeners: [] }), new UbfServer({ listeners: [] })];
    const seen: number[] = [];
    app.connectMicroservice({ strategy: strategies[0]! });
    forEachStrategy(modules, (strategy) => seen.push(strategies.indexOf(strategy as UbfServer)));
    app.connectMicroservice({ strategy: strategies[1]! });
    expect(seen).toEqual([0, 1]);
  });

  it("a module's distance decides when it is destroyed", async () => {
    const order: string[] = [];
    const noting = (name: string) => ({
      provide: name,
      useValue: { onModuleDestroy: () => order.push(name) },
    });
    @Module({ providers: [noting('imported')] })
    class Imported {}
    const { app, modules } = await appOf({ imports: [Imported], providers: [noting('root')] });
    destroyFirst(modules, Imported);
    await (await app.init()).close();
    expect(order).toEqual(['imported', 'root']);
  });

  it("a module's controllers are kept by class", async () => {
    expect(controllersOf((await appOf({ controllers })).modules)).toEqual([Pair]);
  });

  it('__routeArguments__ has the parameters with @Payload()', () => {
    expect(payloadParameters(Pair.prototype, 'parts')).toMatchObject([
      { index: 1, data: '1', pipes: [ParseIntPipe] },
    ]);
  });

  it("ExternalContextCreator.getMetadata gives a method's arguments with no pipes", async () => {
    const { app } = await appOf({ controllers });
    const method = { instance: new Pair(), key: 'parts', contextId: ContextIdFactory.create() };
    const context = {};
    expect(
      await unpipedArguments(app.get(ExternalContextCreator), method, 'reason', context),
    ).toEqual([context, 'reason']);
  });

  it("setNotFoundHandler follows the app's routes, and isInitialized follows that", async () => {
    const { app } = await appOf({ controllers });
    const adapter = app.getHttpAdapter();
    const seen: unknown[] = [];
    beforeNotFoundHandler(adapter, () =>
      seen.push(adapter.getInstance().router.stack.at(-1).route.path, isInitialized(app)),
    );
    await app.init();
    expect([...seen, isInitialized(app)]).toEqual(['/route', false, true]);
  });

  it('TerminusModule, by that name, has a provider with beforeApplicationShutdown', async () => {
    const imports = [TerminusModule.forRoot({ gracefulShutdownTimeoutMs: 1 })];
    expect(terminusHooks((await appOf({ imports })).modules)).not.toEqual([]);
  });
});
