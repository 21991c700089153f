// A contestant's client, in a process of its own. For each duration that its parent sends, it runs one round.
import 'reflect-metadata';
import { ClientProxyFactory, Transport, type ClientProxy } from '@nestjs/microservices';
import { UbfClient } from 'nestjs-ubf';
import type { Contract } from 'nestjs-ubf/core';
import { deepStrictEqual } from 'node:assert';
import { firstValueFrom, type Observable } from 'rxjs';
import { annotated } from './annotated.contract.js';
import { lineClient } from './bare-lines.js';
import { httpCall } from './http.js';
import { fanOut } from './members.js';
import {
  ANNOTATED_ROWS,
  BLOB,
  GROUP_SIZE,
  GRPC,
  HOST,
  LONG_EVERY,
  PRICE,
  ROWS,
  SMALL,
} from './messages.js';
import { orders } from './orders.contract.js';
import { formatOf, type Round, type Work } from './scenarios.js';
import { stateful } from './stateful.contract.js';
import { stateless } from './stateless.contract.js';
import { quantile } from './statistics.js';
import { webSocketCall, webSocketFanOut } from './websocket.js';

const [contestant, work, portText, inFlight] = process.argv.slice(2) as [
  string,
  Work,
  string,
  string,
];
const port = Number(portText);

/** It is told which of the callers in flight is running it. */
type Operation = (caller: number) => Promise<unknown>;

const CONTRACTS: Partial<Record<Work, Contract>> = {
  slow: stateless,
  mixed: stateless,
  orders,
  annotated,
};
const EXPECTED: Partial<Record<Work, unknown>> = {
  rows: ROWS,
  annotated: ANNOTATED_ROWS,
  blob: BLOB,
  fanout: GROUP_SIZE,
  'ws-fanout': GROUP_SIZE,
  orders: ['total', 2 * PRICE],
};

async function prepare(): Promise<Operation> {
  if (work === 'fanout') return fanOut(port, GROUP_SIZE, contestant !== 'bare');
  if (work === 'ws-small') return webSocketCall(port, contestant !== 'socketio');
  if (work === 'ws-fanout') return webSocketFanOut(port, contestant !== 'socketio');
  if (work === 'http') return httpCall(port, contestant !== 'http');
  if (contestant === 'grpc') {
    const grpc = ClientProxyFactory.create({
      transport: Transport.GRPC,
      options: { ...GRPC, url: `${HOST}:${port}` },
    });
    const service = grpc.getService<{ small(message: object): Observable<object> }>('Bench');
    return () => firstValueFrom(service.small(SMALL));
  }
  if (contestant === 'ceiling') {
    const call = await lineClient(port);
    return () => call(SMALL);
  }
  if (contestant === 'tcp') {
    const client = ClientProxyFactory.create({
      transport: Transport.TCP,
      options: { host: HOST, port },
    });
    await client.connect();
    return forTcp(client) ?? forBoth(client);
  }
  const contract: Contract = CONTRACTS[work] ?? stateful;
  // Only on a classic connection do pbf and abf follow the contract's schema.
  const classic = ['classic', 'pbf', 'abf'].includes(contestant) ? { multiplex: false } : {};
  const client = new UbfClient({ contract, port, format: formatOf(contestant), ...classic });
  return (await forUbf(client)) ?? forBoth(client);
}

const call = (
  client: Pick<ClientProxy, 'send'>,
  pattern: string,
  message: unknown,
): Promise<unknown> => firstValueFrom(client.send(pattern, message));

function forBoth(client: ClientProxy): Operation {
  let count = 0;
  if (work === 'mixed')
    return () => call(client, 'job', ['job', ++count % LONG_EVERY === 0, SMALL]);
  if (work === 'rows' || work === 'annotated') return () => call(client, 'getRows', 'rows');
  if (work === 'blob') return () => call(client, 'blob', BLOB);
  return () => call(client, work === 'slow' ? 'slow' : 'small', SMALL);
}

async function forUbf(client: UbfClient): Promise<Operation | undefined> {
  if (work === 'sessions') {
    const sessions = await Promise.all(
      Array.from({ length: Number(inFlight) }, () => client.openSession()),
    );
    return (caller) => call(sessions[caller]!, 'small', SMALL);
  }
  if (work !== 'orders') return undefined;
  return async () => {
    const session = await client.openSession();
    await call(session, 'add', ['add', 'tea', 2]);
    const total = await call(session, 'checkout', 'checkout');
    await call(session, 'pay', ['pay', '4242']);
    await session.close();
    return total;
  };
}

function forTcp(client: ClientProxy): Operation | undefined {
  let lastCart = 0;
  if (work === 'blob')
    return async () =>
      Buffer.from((await call(client, 'blob', BLOB.toString('base64'))) as string, 'base64');
  if (work === 'annotated')
    return async () => {
      const rows = (await call(client, 'getAnnotatedRows', 'rows')) as { joined: string | Date }[];
      for (const row of rows) row.joined = new Date(row.joined);
      return rows;
    };
  if (work !== 'orders') return undefined;
  return async () => {
    const cart = ++lastCart;
    await call(client, 'add', { cart, sku: 'tea', count: 2 });
    const total = await call(client, 'checkout', { cart });
    await call(client, 'pay', { cart, card: '4242' });
    return total;
  };
}

async function round(operation: Operation, milliseconds: number): Promise<Round> {
  const latencies: number[] = [];
  const start = performance.now();
  const caller = async (_: unknown, index: number): Promise<void> => {
    for (let before = performance.now(); before - start < milliseconds;) {
      await operation(index);
      const after = performance.now();
      latencies.push(after - before);
      before = after;
    }
  };
  await Promise.all(Array.from({ length: Number(inFlight) }, caller));
  const rate = (latencies.length * 1000) / (performance.now() - start);
  return { rate, p50: quantile(latencies, 0.5), p99: quantile(latencies, 0.99) };
}

const operation = await prepare();
deepStrictEqual(await operation(0), EXPECTED[work] ?? SMALL);

process.on('disconnect', () => process.exit());
process.on(
  'message',
  (milliseconds: number) =>
    void round(operation, milliseconds).then((result) => process.send!(result)),
);
process.send!('ready');
