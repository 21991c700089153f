import fc from 'fast-check';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, onCleanup } from '../support/apps.js';
import { seeded } from '../support/arbitraries.js';
import { bootLab, range } from './lab.js';

const faults = fc.record({
  kind: fc.constantFrom('cut', 'half-close', 'reset', 'delay'),
  upstream: fc.boolean(),
  /** The bytes that pass first. */
  after: fc.noBias(fc.nat(1_500)),
});
type Fault = typeof faults extends fc.Arbitrary<infer Value> ? Value : never;

/** Stands before a server, and does to each connection the next of the plans. */
async function faultyProxy(port: number, plans: Fault[][]) {
  const done: string[] = [];
  const relay = async (from: Socket, to: Socket, plan: Fault[]) => {
    for await (let chunk of from.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      for (let fault; (fault = plan[0]) && fault.after <= chunk.length; plan.shift()) {
        await new Promise((resolve) => to.write(chunk.subarray(0, fault!.after), resolve));
        chunk = chunk.subarray(fault.after);
        done.push(fault.kind);
        if (fault.kind === 'delay') await sleep(15);
        else if (fault.kind === 'half-close') return void (to.end(), from.resume());
        else {
          for (const end of [from, to]) {
            if (fault.kind === 'cut' || end.writableEnded) end.destroy();
            else end.resetAndDestroy();
          }
          return;
        }
      }
      if (plan[0]) plan[0].after -= chunk.length;
      to.write(chunk);
    }
    to.end();
  };
  const proxy = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
    const end = () => [near, far].forEach((socket) => socket.destroy());
    for (const socket of [near, far]) socket.on('error', end);
    onCleanup(end);
    const plan = plans.shift() ?? [];
    far.once('connect', () => {
      relay(
        near,
        far,
        plan.filter(({ upstream }) => upstream),
      ).catch(end);
      relay(
        far,
        near,
        plan.filter(({ upstream }) => !upstream),
      ).catch(end);
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void proxy.close());
  return { port: (proxy.address() as AddressInfo).port, done };
}

describe('under load, with connections cut, delayed and reset at random bytes', () => {
  it.each([
    ['ubf', true],
    ['ubf', false],
    ['ebf', true],
    ['ebf', false],
  ] as const)(
    'every call settles once with its own reply, and every session stops once (%s, multiplex: %s)',
    async (format, multiplex) => {
      const handled: string[] = [];
      const { port, app, seen, client } = await bootLab({ format }, async (id: string) => {
        if (handled.push(id) % 5 === 0) await sleep(2);
        return id;
      });
      const proxy = await faultyProxy(
        port,
        fc.sample(fc.array(faults, { minLength: 1, maxLength: 3 }), seeded(300)),
      );
      const clients = range(4).map(() =>
        client({
          format,
          multiplex,
          port: proxy.port,
          reconnect: { initialDelay: 1, maxDelay: 5 },
        }),
      );

      const outcomes = new Map<string, string[]>();
      const call = (worker: number, turn: number) =>
        new Promise<void>((resolve) => {
          const id = `${worker}/${turn}`;
          const heard: string[] = [];
          outcomes.set(id, heard);
          clients[worker % 4]!.send(
            'hold',
            ['hold', id],
            turn % 7 === 0 ? { timeout: 5 } : {},
          ).subscribe({
            next: (value) => heard.push(value === id ? 'ok' : `the reply to ${value}`),
            error: ({ code }) => resolve(void heard.push(code)),
            complete: resolve,
          });
        });
      await Promise.all(
        range(24).map(async (worker) => {
          for (const turn of range(60)) await call(worker, turn);
        }),
      );
      await Promise.all(clients.map((each) => each.close()));
      await eventually(() => expect(seen.stopped.length).toBe(seen.started.length));
      await app.close();

      const kinds = new Set([...outcomes.values()].map(String));
      for (const possible of ['timeout', 'connection_failed']) kinds.delete(possible);
      expect(kinds).toEqual(new Set(['ok', 'connection_lost']));
      expect(new Set(handled).size).toBe(handled.length);
      expect(seen.stopped.map(([id]) => id).sort()).toEqual(
        seen.started.map(({ id }) => id).sort(),
      );
      expect(new Set(proxy.done).size).toBe(4);
    },
  );
});
