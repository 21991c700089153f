import { jest } from '@jest/globals';
import { Controller, UseGuards } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { context, metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  UbfContext,
  UbfEvent,
  UbfGroups,
  UbfHandler,
  UbfModule,
  UbfStart,
  type UbfModuleOptions,
  type UbfServerOptions,
} from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { boot, eventually, onCleanup } from '../../../test/support/apps.js';
import { sdk } from '../../../test/support/open-telemetry.js';
import { RawPeer } from '../../../test/support/raw-peer.js';
import { UbfTelemetry, type UbfTelemetryOptions } from './telemetry.js';
import { UbfTransactionLogger, type UbfTransactionLoggerOptions } from './transaction.logger.js';

const contract = parseContract(`+NAME("vault"). +VSN("1").
+TYPES open() :: {open, ubfstring()}; do() :: {do, atom(), ubfstring()}; text() :: ubfstring();
  ok() :: ok; note() :: {note, ubfstring()}.
+STATE shut   open() => ok() & ajar.
+STATE ajar   do() => text() & ajar; EVENT => note(); EVENT <= note().`);

const seenBy = new Map<string, string | undefined>();
const see = (who: string) => void seenBy.set(who, trace.getActiveSpan()?.spanContext().spanId);

@Controller()
class Vault {
  @UbfStart('vault')
  start() {}

  @UbfHandler({ service: 'vault', state: 'shut', request: 'open' })
  @UseGuards({ canActivate: () => (see('guard'), true) })
  async open() {
    await new Promise(setImmediate);
    see('handler');
    return 'ok';
  }

  @UbfHandler({ service: 'vault', state: 'ajar', request: 'do' })
  act(@Payload() [, what, text]: string[], @Ctx() { session }: UbfContext) {
    if (what === 'throw') throw new RangeError(`no ${text}`);
    if (what === 'hang') return new Promise(() => {});
    if (what === 'emit') for (const kind of ['note', 'junk']) session.emit([kind, text]);
    return what === 'lie' ? [text] : text;
  }

  @UbfEvent({ service: 'vault' })
  noted() {}
}

async function vault(options: UbfModuleOptions, server?: UbfServerOptions) {
  const { app, port } = await boot(
    { imports: [UbfModule.forRoot({ services: [contract], ...options })], controllers: [Vault] },
    { startService: 'vault', ...server },
  );
  const peer = await RawPeer.greeted(port);
  return { app, port, peer };
}

/** One of each outcome, with a secret in every message. */
async function misbehave(peer: RawPeer) {
  await peer.ask(`{'open' "secret"}$`);
  for (const what of ['throw', 'lie']) await peer.ask(`{'do' '${what}' "secret"}$`);
  await peer.ask(`{'secret' "secret"}$`);
  peer.write(`{'event_in' {'note' "secret"}}\${'event_in' 'secret'}$`);
  await peer.ask(`{'do' 'emit' "secret"}$`);
  await peer.next();
}

describe('UbfTransactionLogger', () => {
  async function logged(options?: UbfTransactionLoggerOptions) {
    const lines: string[] = [];
    const at = (level: string) => (line: string) => void lines.push(`${level} ${line}`);
    const logger = { log: at('log'), warn: at('warn'), error: at('error') };
    const log = new UbfTransactionLogger({ logger, ...options });
    return { lines, ...(await vault({ transactionLogs: [log] })) };
  }

  it('writes a line for each transaction, at its level, with no payload', async () => {
    const { lines, peer } = await logged();
    await misbehave(peer);
    expect(lines[0]).toMatch(
      /^log call vault\/open ok ms=\d+\.\d state=shut next=ajar session=\S+ peer=127\.0\.0\.1:\d+$/,
    );
    expect(lines[1]).toMatch(/ error=RangeError$/);
    expect(lines.slice(1).map((line) => line.split(' ', 4).join(' '))).toEqual([
      'error call vault/do failed',
      'error call vault/do server_broke_contract',
      'warn call vault client_broke_contract',
      'log event_in vault/note ok',
      'warn event_in vault client_broke_contract',
      'error event_out vault server_broke_contract',
      'log call vault/do ok',
    ]);
    expect(lines.join()).not.toContain('secret');
  });

  it('shows payloads when asked, escaped and cut short', async () => {
    const { lines, peer } = await logged({ payloads: true, maxPayloadLength: 30 });
    await peer.ask(`{'open' "a\n\x1b[2J"}$`);
    await peer.ask(`{'do' 'throw' "\n${'x'.repeat(99)}"}$`);
    expect(lines[0]).toContain(' request={open, "a\\n\\x1b[2J"} reply=ok');
    expect(lines[1]).toMatch(/ request=\{do, throw, "\\nx{15}… message="no \\nx{24}…$/);
  });

  it('writes what its filter chooses', async () => {
    const { lines, peer } = await logged({ filter: ({ kind }) => kind === 'event_out' });
    await misbehave(peer);
    expect(lines.map((line) => line.split(' ')[3])).toEqual(['server_broke_contract', 'ok']);
  });

  it("can be given as a class, and then writes to Nest's logger", async () => {
    const { app, peer } = await vault({ transactionLogs: [UbfTransactionLogger] });
    const log = jest.fn();
    app.useLogger({ log, warn() {}, error() {} });
    await peer.ask(`{'open' ""}$`);
    expect(log).toHaveBeenCalledWith(expect.stringContaining('vault/open ok'), 'UbfTransaction');
  });

  it('refuses bad options', () => {
    expect(() => new UbfTransactionLogger({ payloads: 'no' } as any)).toThrow("'payloads' must be");
  });
});

describe('UbfTelemetry', () => {
  beforeAll(() => context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
  afterAll(() => context.disable());

  async function observed(
    options?: UbfTelemetryOptions,
    more?: UbfModuleOptions,
    server?: UbfServerOptions,
  ) {
    const { providers, ...readers } = sdk();
    const transactionLogs = [new UbfTelemetry({ ...providers, ...options })];
    return { ...readers, ...(await vault({ transactionLogs, ...more }, server)) };
  }

  it("makes a call's span active in its guard and its handler", async () => {
    const { peer, spans } = await observed();
    await peer.ask(`{'open' ""}$`);
    expect(spans()).toMatchObject([
      {
        name: 'vault/open',
        kind: SpanKind.SERVER,
        status: { code: SpanStatusCode.UNSET },
        attributes: {
          'rpc.system': 'ubf',
          'rpc.method': 'open',
          'ubf.state': 'shut',
          'ubf.next_state': 'ajar',
          'ubf.status': 'ok',
          'network.peer.address': '127.0.0.1',
        },
      },
    ]);
    const { spanId } = spans()[0]!.spanContext();
    expect(Object.fromEntries(seenBy)).toEqual({ guard: spanId, handler: spanId });
  });

  it('gives each message a trace of its own, with its outcome and no payload', async () => {
    const { providers, spans } = sdk();
    const { peer } = await providers.tracerProvider
      .getTracer('test')
      .startActiveSpan('boot', () => vault({ transactionLogs: [new UbfTelemetry(providers)] }));
    await misbehave(peer);
    expect(
      spans().map(({ name, status, attributes }) => [name, status.code, attributes['error.type']]),
    ).toEqual([
      ['vault/open', SpanStatusCode.UNSET, undefined],
      ['vault/do', SpanStatusCode.ERROR, 'RangeError'],
      ['vault/do', SpanStatusCode.ERROR, 'server_broke_contract'],
      ['vault/_OTHER', SpanStatusCode.ERROR, 'client_broke_contract'],
      ['vault/note', SpanStatusCode.UNSET, undefined],
      ['vault/_OTHER', SpanStatusCode.ERROR, 'client_broke_contract'],
      ['vault/do', SpanStatusCode.UNSET, undefined],
    ]);
    expect(new Set(spans().map((span) => span.spanContext().traceId)).size).toBe(7);
    const contents = spans().map(({ attributes, status, events }) => [attributes, status, events]);
    expect(JSON.stringify(contents)).not.toContain('secret');
  });

  it("holds an error's text when asked", async () => {
    const { peer, spans } = await observed({ errorTexts: true });
    await misbehave(peer);
    expect(spans()[1]).toMatchObject({
      status: { message: 'no secret' },
      events: [{ name: 'exception' }],
    });
  });

  it('ends the span of a handler that never does', async () => {
    const { peer, spans, read } = await observed({}, {}, { handlerTimeout: 200 });
    await peer.ask(`{'open' ""}$`);
    await peer.ask(`{'do' 'hang' ""}$`);
    expect(spans()[1]!.attributes['ubf.status']).toBe('timeout');
    const { sum } = (await read('ubf.server.call.duration', 'rpc.method')).do;
    expect(sum).toBeGreaterThan(0.1);
    expect(sum).toBeLessThan(100);
  });

  it("counts calls, events and breaches, under no name of a peer's choosing", async () => {
    const { peer, read } = await observed();
    await misbehave(peer);
    for (let i = 0; i < 20; i++) await peer.ask(`'made_up_${i}'$`);
    expect(await read('ubf.server.calls', 'rpc.method', 'ubf.status')).toEqual({
      'open ok': 1,
      'do ok': 1,
      'do failed': 1,
      'do server_broke_contract': 1,
      '_OTHER client_broke_contract': 21,
    });
    expect(await read('ubf.server.breaches', 'ubf.blame', 'ubf.kind')).toEqual({
      'client call': 21,
      'client event_in': 1,
      'server call': 1,
      'server event_out': 1,
    });
    for (const name of ['ubf.server.events', 'ubf.server.events.dropped'])
      expect(await read(name, 'ubf.kind')).toEqual({ event_in: 1, event_out: 1 });
  });

  it('counts an event that the group adapter lost', async () => {
    const groupAdapter = { connect() {}, close() {}, publish: () => Promise.reject(new Error()) };
    const { app, read } = await observed({}, { groupAdapter });
    app.get(UbfGroups).to('all').emit(['note', '']);
    await eventually(async () =>
      expect(await read('ubf.server.events.dropped', 'ubf.status')).toEqual({ failed: 1 }),
    );
  });

  it('counts sessions by state, down to none', async () => {
    const { peer, port, read } = await observed();
    const sessions = () => read('ubf.server.sessions', 'rpc.service', 'ubf.state');
    await RawPeer.greeted(port);
    expect(await sessions()).toEqual({ 'vault shut': 2 });
    await peer.ask(`{'open' ""}$`);
    expect(await sessions()).toEqual({ 'vault shut': 1, 'vault ajar': 1 });
    peer.socket.destroy();
    await eventually(async () =>
      expect(await sessions()).toEqual({ 'vault shut': 1, 'vault ajar': 0 }),
    );
  });

  it('can be given as a class, and then uses the global providers', async () => {
    const { providers, spans, read } = sdk();
    trace.setGlobalTracerProvider(providers.tracerProvider);
    metrics.setGlobalMeterProvider(providers.meterProvider);
    onCleanup(() => [trace.disable(), metrics.disable()]);
    await (await vault({ transactionLogs: [UbfTelemetry] })).peer.ask(`{'open' ""}$`);
    expect(spans()).toHaveLength(1);
    expect(await read('ubf.server.calls', 'rpc.method')).toEqual({ open: 1 });
  });

  it('can leave spans out', async () => {
    const { peer, spans, read } = await observed({ tracerProvider: false });
    await peer.ask(`{'open' ""}$`);
    expect(spans()).toEqual([]);
    expect(await read('ubf.server.calls', 'rpc.method')).toEqual({ open: 1 });
  });
});
