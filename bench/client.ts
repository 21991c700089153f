// A contestant's client, in a process of its own. For each duration that its parent sends, it runs one round.
import 'reflect-metadata';
import { ClientProxyFactory, Transport, type ClientProxy } from '@nestjs/microservices';
import { UbfClient } from 'nestjs-ubf';
import type { Contract, FormatName } from 'nestjs-ubf/core';
import { deepStrictEqual } from 'node:assert';
import { firstValueFrom, type Observable } from 'rxjs';
import { fanOut } from './members.js';
import { BLOB, GROUP_SIZE, GRPC, HOST, ROWS, SMALL } from './messages.js';
import type { Round, Work } from './scenarios.js';
import { stateful } from './stateful.contract.js';
import { stateless } from './stateless.contract.js';
import { quantile } from './statistics.js';

const [contestant, work, portText, inFlight] = process.argv.slice(2) as [
  string,
  Work,
  string,
  string,
];
const port = Number(portText);

async function prepare(): Promise<() => Promise<unknown>> {
  if (work === 'fanout') return fanOut(port, GROUP_SIZE, contestant !== 'bare');
  if (contestant === 'grpc') {
    const grpc = ClientProxyFactory.create({
      transport: Transport.GRPC,
      options: { ...GRPC, url: `${HOST}:${port}` },
    });
    const service = grpc.getService<{ small(message: object): Observable<object> }>('Bench');
    return () => firstValueFrom(service.small(SMALL));
  }
  const contract: Contract = work === 'slow' ? stateless : stateful;
  const client: ClientProxy =
    contestant === 'tcp'
      ? ClientProxyFactory.create({ transport: Transport.TCP, options: { host: HOST, port } })
      : new UbfClient({ contract, port, format: contestant as FormatName });
  await client.connect();
  if (work === 'rows') return () => firstValueFrom(client.send('getRows', 'rows'));
  if (work !== 'blob') return () => firstValueFrom(client.send(work, SMALL));
  if (contestant !== 'tcp') return () => firstValueFrom(client.send('blob', BLOB));
  return async () =>
    Buffer.from(
      await firstValueFrom(client.send<string>('blob', BLOB.toString('base64'))),
      'base64',
    );
}

async function round(operation: () => Promise<unknown>, milliseconds: number): Promise<Round> {
  const latencies: number[] = [];
  const start = performance.now();
  const caller = async (): Promise<void> => {
    for (let before = performance.now(); before - start < milliseconds;) {
      await operation();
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
deepStrictEqual(
  await operation(),
  { small: SMALL, slow: SMALL, rows: ROWS, blob: BLOB, fanout: GROUP_SIZE }[work],
);

process.on('disconnect', () => process.exit());
process.on(
  'message',
  (milliseconds: number) =>
    void round(operation, milliseconds).then((result) => process.send!(result)),
);
process.send!('ready');
