// What must not pass from one call, service or log to another.
import { Controller, Injectable, Scope, type INestApplication } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import {
  UbfHandler,
  UbfModule,
  UbfRestart,
  UbfServer,
  UbfStart,
  UbfStop,
  type Transaction,
  type UbfModuleOptions,
} from 'nestjs-ubf';
import { parseContract, parseTerm } from 'nestjs-ubf/core';
import {
  boot,
  clientOf,
  eventually,
  MemoryLogger,
  onCleanup,
  rejectionOf,
} from '../support/apps.js';
import { bootHttp, post } from '../support/http-apps.js';
import { RawPeer } from '../support/raw-peer.js';

const contractOf = (name: string) =>
  parseContract(`+NAME("${name}"). +VSN("1").
  +TYPES lie() :: {lie, term()}; count() :: {count, integer()}; mode() :: {mode, "fast"}; ok() :: ok.
  +ANYSTATE lie() => ok(); count() => ok(); mode() => ok().`);
const [front, admin] = [contractOf('front'), contractOf('admin')];
const rules = ['front', 'admin'].flatMap((service) =>
  ['lie', 'count', 'mode'].map((request) => ({ service, request })),
);

async function serve(options: UbfModuleOptions = {}, crashIn?: string) {
  const ran: string[] = [];
  const hook = (name: string) => {
    ran.push(name);
    if (name === crashIn) throw new RangeError('broken');
  };
  @Controller()
  class Both {
    @UbfHandler(rules[0]!, ...rules.slice(1))
    echo(@Payload() request: unknown) {
      return request;
    }
    @UbfStart('front') start() {
      hook('start');
    }
    @UbfRestart('front') restart() {
      hook('restart');
    }
    @UbfStop('front') stop() {
      hook('stop');
    }
    @UbfRestart('admin') restartAdmin() {
      hook('admin');
    }
  }
  const transactions: Transaction[] = [];
  const transactionLogs = [{ record: (each: Transaction) => void transactions.push(each) }];
  const metadata = {
    imports: [UbfModule.forRoot({ services: [front, admin], transactionLogs, ...options })],
    controllers: [Both],
  };
  const failures = () =>
    transactions
      .filter(({ status }) => status !== 'ok')
      .map(({ name, status, error }) => [name, status, error?.name]);
  return { metadata, ran, failures };
}
const rpc = async (url: string, method: string, ...params: unknown[]) =>
  post(url, { jsonrpc: '2.0', id: 1, method, params });

describe('an endpoint for one service', () => {
  it('reaches no other over JSON-RPC', async () => {
    const { metadata, ran } = await serve();
    const { url } = await bootHttp(metadata, { endpoint: { service: front } });
    expect((await rpc(url, 'restartService', 'admin', [])).text).toContain('noSuchService');
    expect((await rpc(url, 'services')).text).not.toContain('admin');
    await rpc(url, 'restartService', 'front', []);
    expect(ran.filter((name) => !name.startsWith('st'))).toEqual(['restart']);
  });

  it('reaches no other over native Thrift', async () => {
    const { metadata, ran } = await serve();
    const { port } = await boot(metadata, { format: 'ntbf', startService: front });
    const client = await clientOf({ port, format: 'ntbf' }).openSession();
    for (const command of ['restartService', 'startSession'])
      expect(await client.call(parseTerm(`{${command}, "admin", []}`))).toEqual(
        parseTerm('{error, noSuchService}'),
      );
    expect(ran).toEqual(['start']);
  });
});

describe('a hook that crashes', () => {
  it.each([
    ['start', 'startSession'],
    ['restart', 'restartService'],
    ['stop', 'stopSession'],
  ])('is recorded as failed: %s', async (hook, name) => {
    const { metadata, failures } = await serve({}, hook);
    const failure = [name, 'failed', 'RangeError'];
    const peer = await RawPeer.greeted((await boot(metadata)).port);
    await peer.ask(`{'restartService' "front" #}$`);
    await peer.ask(`{'startSession' "front" #}$`);
    await peer.ask(`{'startSession' "admin" #}$`);
    expect(failures()).toEqual([failure]);
    const { url } = await bootHttp(metadata, { endpoint: { service: front } });
    await rpc(url, 'restartService', 'front', []);
    await eventually(() => expect(failures()).toEqual([failure, failure]));
  });
});

describe('the log', () => {
  const SECRETS = [
    '"hunter2"',
    '<<"hunter2">>',
    '[104, 117, 110, 116]',
    `"hunter2\\" … ${'hunter2'.repeat(60)}"`,
    `{'a"b', "hunter2"}`,
  ];
  async function logOf(options: UbfModuleOptions) {
    const { port, logs } = await boot((await serve(options)).metadata);
    const client = clientOf({ port, service: 'front' });
    for (const secret of SECRETS)
      for (const name of ['count', 'lie'])
        await rejectionOf(client.call(parseTerm(`{${name}, ${secret}}`)));
    await rejectionOf(client.call(parseTerm('{mode, 1}')));
    return logs.join('\n');
  }

  it("shows a message's shape without its strings and binaries", async () => {
    const log = await logOf({});
    expect(log).not.toMatch(/hunter|117/);
    for (const shown of ['{count, "…"}', '{lie, <<"…">>}', '{count, […]}', '{mode, "fast"}'])
      expect(log).toContain(shown);
  });

  it('shows them with logPayloads', async () => {
    const log = await logOf({ logPayloads: true });
    for (const name of ['count', 'lie']) expect(log).toContain(`{${name}, "hunter2"}`);
  });

  it('keeps them out of what cannot be decoded, or is refused over JSON-RPC', async () => {
    const { metadata } = await serve();
    const { url, logs } = await bootHttp(metadata, { endpoint: { service: front } });
    await rpc(url, 'count', 'hunter2');
    await post(url, '{"jsonrpc": "2.0", "params": [hunter2]}');
    expect(logs).toHaveLength(2);
    expect(logs.join()).not.toContain('hunter');
  });
});

describe("a hybrid app's global guards", () => {
  @Injectable()
  class Deny {
    canActivate = () => false;
  }
  const provided = { provide: APP_GUARD, useClass: Deny };
  const late = (app: INestApplication) => app.useGlobalGuards(new Deny());

  it.each([
    ['are not inherited', [provided], false, undefined, 1],
    ['are request-scoped', [{ ...provided, scope: Scope.REQUEST }], false, undefined, 1],
    ['come too late', [], true, late, 1],
    ['are inherited', [provided], true, undefined, 0],
    ['do not exist', [], false, undefined, 0],
  ])('are warned of only if skipped: they %s', async (_, providers, inherit, after, count) => {
    const logger = new MemoryLogger();
    const { metadata } = await serve();
    const module = await Test.createTestingModule({ ...metadata, providers }).compile();
    const app = module.createNestApplication({ logger });
    onCleanup(() => app.close());
    const strategy = new UbfServer({ port: 0 });
    app.connectMicroservice({ strategy }, { inheritAppConfig: inherit });
    after?.(app);
    await app.startAllMicroservices();
    expect(logger.lines.filter((line) => line.includes('(Deny) will not run'))).toHaveLength(count);
  });
});
