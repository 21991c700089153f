import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { inProcess, jsonRpc, UbfClient, UbfModule, UbfTelemetry } from 'nestjs-ubf';
import { atom, tuple } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { depot, DepotController } from '../../../test/e2e/fixtures/depot.js';
import { openLibrary } from '../../../test/e2e/fixtures/library-routes.js';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../../../test/support/apps.js';
import { bootHttp, post } from '../../../test/support/http-apps.js';
import { sdk } from '../../../test/support/open-telemetry.js';

beforeAll(() => context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterAll(() => context.disable());

function registered() {
  const made = sdk();
  trace.setGlobalTracerProvider(made.providers.tracerProvider);
  metrics.setGlobalMeterProvider(made.providers.meterProvider);
  onCleanup(() => [trace.disable(), metrics.disable(), propagation.disable()]);
  return made;
}

type Way = 'a socket' | 'this process' | 'JSON-RPC';

async function serve(way: Way, ...transactionLogs: UbfTelemetry[]) {
  const imports = [UbfModule.forRoot({ services: [depot], transactionLogs })];
  const metadata = { imports, controllers: [DepotController] };
  if (way === 'JSON-RPC') {
    const { app, url } = await bootHttp(metadata);
    return { ...app.get(DepotController), dial: { transport: jsonRpc({ url }) } };
  }
  const { app, server, port } = await boot(metadata);
  const dial = way === 'a socket' ? { port } : { transport: inProcess(server) };
  return { ...app.get(DepotController), dial };
}

const within = <T>(name: string, work: () => Promise<T>) =>
  trace.getTracer('test').startActiveSpan(name, (span) => work().finally(() => span.end()));

/** The way from its root to each of the server's spans. */
function lineages(spans: ReturnType<ReturnType<typeof sdk>['spans']>) {
  const byId = new Map(spans.map((span) => [span.spanContext().spanId, span]));
  const lineage = (span: (typeof spans)[number]): string => {
    const parent = byId.get(span.parentSpanContext?.spanId ?? '');
    const own = `${SpanKind[span.kind]} ${span.name}`;
    if (parent) expect(span.spanContext().traceId).toBe(parent.spanContext().traceId);
    return parent ? `${lineage(parent)} > ${own}` : own;
  };
  return spans
    .filter(({ kind }) => kind === SpanKind.SERVER || kind === SpanKind.CONSUMER)
    .filter(({ name }) => !/startSession|contract/.test(name))
    .map(lineage);
}

const called = (root: string, name: string) =>
  `INTERNAL ${root} > CLIENT depot/${name} > SERVER depot/${name}`;

describe.each<Way>(['a socket', 'this process', 'JSON-RPC'])('a trace through %s', (way) => {
  it('covers caller, client and handler, with no set-up but the SDK', async () => {
    const { spans } = registered();
    const client = clientOf({ contract: depot, ...(await serve(way)).dial });
    await Promise.all(['a', 'b'].map((root) => within(root, () => client.call(['read', 'x']))));
    await within('c', async () => {
      await using session = await client.openSession();
      for await (const item of session.stream(['count', 1])) expect(item).toBe(1);
    });
    expect(lineages(spans()).sort()).toEqual([
      called('a', 'read'),
      called('b', 'read'),
      called('c', 'count'),
    ]);
  });

  it('names a call whose contract is fetched, and goes with metadata that is awaited', async () => {
    const { spans } = registered();
    const metadata = async () => ({ user: 'ann', traceparent: 'stale' });
    const client = clientOf({
      contract: 'remote',
      service: 'depot',
      metadata,
      ...(await serve(way)).dial,
    });
    expect(await within('a', () => client.call(['read', 'user']))).toBe('ann');
    expect(lineages(spans())).toEqual([called('a', 'read')]);
  });

  it('shows a crashed start hook as failed, in the span and the metrics', async () => {
    const { spans, read } = registered();
    const { dial } = await serve(way, new UbfTelemetry());
    const client = clientOf({ contract: depot, metadata: { door: 'broken' }, ...dial });
    await rejectionOf(client.call('locked'));
    expect(spans().find(({ kind }) => kind === SpanKind.SERVER)).toMatchObject({
      name: expect.stringMatching(/\/startSession$/),
      status: { code: SpanStatusCode.ERROR },
      attributes: { 'ubf.status': 'failed', 'error.type': 'RangeError', 'rpc.status_code': '500' },
    });
    const calls = await read('ubf.server.calls', 'rpc.method', 'ubf.status');
    expect(Object.keys(calls)).toEqual(['startSession failed']);
    const durations = await read('rpc.server.call.duration', 'error.type');
    expect(Object.keys(durations)).toEqual(['RangeError']);
  });
});

describe('tracing', () => {
  it('covers an event, and the opening of any session but the default one', async () => {
    const { spans } = registered();
    const { dial, openings } = await serve('a socket');
    const client = clientOf({ contract: depot, ...dial });
    await within('a', () => firstValueFrom(client.emit('note', 'note')));
    await within('b', () => client.openSession({ metadata: { user: 'ann' } }));
    await eventually(() =>
      expect(lineages(spans())).toEqual(['INTERNAL a > PRODUCER depot/note > CONSUMER depot/note']),
    );
    const opener = spans().find(({ name }) => name === 'b')!;
    const { traceId, spanId } = opener.spanContext();
    expect(openings).toEqual([{}, { user: 'ann', traceparent: `00-${traceId}-${spanId}-01` }]);
    const starts = spans().filter(({ name }) => name.endsWith('/startSession'));
    expect(starts.map((span) => span.parentSpanContext?.spanId)).toEqual([undefined, spanId]);
  });

  it('uses the current names at both ends, and says nothing of a payload', async () => {
    const { spans, read } = registered();
    const { dial } = await serve('a socket', new UbfTelemetry());
    const client = clientOf({ contract: depot, host: '127.0.0.1', ...dial });
    await client.call(['read', 'x']);
    await rejectionOf(client.call(['fail', 'missing']));
    for (const name of ['rpc.server.call.duration', 'rpc.client.call.duration']) {
      const series = await read(name, 'rpc.system.name', 'rpc.method', 'rpc.status_code');
      expect(series).toMatchObject({
        'ubf depot/read 200': { count: 1 },
        'ubf depot/fail 404': { count: 1 },
      });
    }
    expect(spans().at(-1)!.status.code).toBe(SpanStatusCode.ERROR);
    expect(spans().at(-1)!.attributes).toEqual({
      'rpc.system': 'ubf',
      'rpc.system.name': 'ubf',
      'rpc.service': 'depot',
      'rpc.method': 'fail',
      'rpc.status_code': '404',
      'error.type': 'server_broke_contract',
      'server.address': '127.0.0.1',
      'server.port': dial.port,
    });
    expect(JSON.stringify(spans().map((span) => [span.status, span.events]))).not.toContain(
      'order',
    );
  });

  it('puts the service in the method for those who opt in', async () => {
    const { spans } = registered();
    process.env.OTEL_SEMCONV_STABILITY_OPT_IN = 'http, rpc';
    onCleanup(() => delete process.env.OTEL_SEMCONV_STABILITY_OPT_IN);
    await clientOf({ contract: depot, ...(await serve('a socket')).dial }).call(['read', 'x']);
    const names = spans().map(({ attributes }) => [
      attributes['rpc.method'],
      attributes['rpc.service'],
    ]);
    expect(names.slice(-2)).toEqual(Array(2).fill(['depot/read', undefined]));
  });

  it('gives a declared error its status at both ends', async () => {
    const { spans } = registered();
    const { client } = await openLibrary('ubf', { borrow: () => ({ title: 'Dune' }) });
    await rejectionOf(client.call(['borrow', 'Dune']));
    const ends = spans().filter(({ name }) => name === 'library/borrow');
    expect(ends.map(({ attributes }) => attributes['rpc.status_code'])).toEqual(['404', '404']);
  });

  it('ends the span of a call that is given up, without an error', async () => {
    const { spans } = registered();
    const client = clientOf({ contract: depot, ...(await serve('a socket')).dial });
    client.send('read', ['read', 'x']).subscribe().unsubscribe();
    expect(spans()).toMatchObject([
      { status: { code: SpanStatusCode.UNSET }, attributes: { 'rpc.status_code': '499' } },
    ]);
  });

  it('sends nothing with no SDK or when it is off, and notices an SDK that comes later', async () => {
    const { dial } = await serve('a socket');
    const [on, off] = [true, false].map((telemetry) =>
      clientOf({ service: 'depot', telemetry, ...dial }),
    );
    const request = tuple(atom('read'), 'traceparent');
    expect(await on!.call(request)).toBe('none');
    const { spans } = registered();
    expect(await off!.call(request)).toBe('none');
    expect(await on!.call(request)).toMatch(/^00-[\da-f]{32}-[\da-f]{16}-01$/);
    expect(spans().map(({ name }) => name)).toEqual(['read']);
  });

  it('takes providers that are not registered', async () => {
    const { providers, spans } = sdk();
    const { dial } = await serve('a socket', new UbfTelemetry(providers));
    await clientOf({ contract: depot, telemetry: providers, ...dial }).call(['read', 'x']);
    expect(lineages(spans())).toEqual(['CLIENT depot/read > SERVER depot/read']);
    expect(() => new UbfClient({ telemetry: { tracerProvider: {} as never } })).toThrow(
      'getTracer',
    );
  });

  it("goes by the SDK's propagator", async () => {
    const { spans } = registered();
    propagation.setGlobalPropagator({
      fields: () => ['x-span'],
      inject: (from, carrier, { set }) =>
        set(carrier, 'x-span', JSON.stringify(trace.getSpanContext(from))),
      extract: (into, { 'x-span': span }: any) =>
        span ? trace.setSpanContext(into, JSON.parse(span)) : into,
    });
    const client = clientOf({ contract: depot, ...(await serve('a socket')).dial });
    expect(await within('a', () => client.call(['read', 'traceparent']))).toBe('none');
    expect(lineages(spans())).toEqual([called('a', 'read')]);
  });

  it('never fails a call whose metadata leaves no room for it', async () => {
    registered();
    const client = clientOf({ contract: depot, ...(await serve('a socket')).dial });
    const metadata = { a: 'x'.repeat(8_190) };
    expect(await client.call(['read', 'traceparent'], { metadata })).toBe('none');
  });

  it("continues an HTTP caller's trace, if its header is well formed", async () => {
    const { spans } = registered();
    const { url } = await bootHttp(
      { controllers: [DepotController] },
      { server: { services: [depot] } },
    );
    const [id, parent] = ['ab'.repeat(16), 'cd'.repeat(8)];
    const bad = [`00-${id}-${'0'.repeat(16)}-01`, `00-${id}-${parent}-01-x`, 'nonsense'];
    for (const traceparent of [`00-${id}-${parent}-01`, ...bad])
      await post(url, { jsonrpc: '2.0', id: 1, method: 'read', params: [7] }, { traceparent });
    expect(spans().map((span) => span.parentSpanContext?.spanId)).toEqual([
      parent,
      ...bad.map(() => undefined),
    ]);
  });
});
