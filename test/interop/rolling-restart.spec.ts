import { clientOf, eventually, onCleanup } from '../support/apps.js';
import { lab, startLab } from '../support/lab-process.js';
import { steadyLoad } from '../support/load.js';

async function start(...args: Parameters<typeof startLab>) {
  const server = await startLab(...args);
  onCleanup(server.end);
  return server;
}

describe('a rolling restart of two processes under load', () => {
  it.each([true, false])(
    'fails no call, not even one of 3 s, with balance: %s',
    async (balance) => {
      const env = { LAB_HOLD: '3000' };
      const servers = await Promise.all([start({}, env), start({}, env)]);
      const addresses = servers.map(({ ports }) => ({ port: ports.ubf }));
      const client = clientOf({ contract: lab, addresses, balance });
      const load = steadyLoad(client, 32);
      for (const server of servers) {
        await load.goesOn();
        const slow: Promise<unknown>[] = [];
        const { held } = await server.stats();
        await eventually(async () => {
          slow.push(client.call(['hold', 1]));
          expect((await server.stats()).held).toBeGreaterThan(held!);
        });
        server.child.kill('SIGTERM');
        await load.goesOn();
        expect(await Promise.all(slow)).toEqual(slow.map(() => 1));
        expect([await server.exited, server.log()]).toEqual([[null, 'SIGTERM'], '']);
        await start({ port: server.ports.ubf }, env);
      }
      await load.goesOn();
      expect(await load.stop()).toEqual([]);
    },
    90_000,
  );
});

describe('a server that is told to delay its shutdown', () => {
  it.each([
    ['by shutdownDelay', { options: { shutdownDelay: 3_000 } }, {}],
    ['by Terminus', {}, { gracefulShutdownTimeoutMs: 3_000 }],
  ])(
    '%s is unready, but serves with its providers',
    async (_, setup, terminus) => {
      const server = await start({ ...setup, hybrid: true, terminus });
      const health = async () =>
        (await (await fetch(`http://127.0.0.1:${server.ports.web}/health`)).json()) as object;
      expect(await health()).toMatchObject({ status: 'ok' });
      server.child.kill('SIGTERM');
      await eventually(async () =>
        expect(await health()).toMatchObject({
          status: 'shutting_down',
          error: { ubf: { status: 'down' } },
        }),
      );
      expect(await server.client.call(['hold', 1])).toBe(1);
      expect(await server.nextLine()).toMatchObject({ held: 1, usedAfterDestroy: 0 });
      expect(await server.exited).toEqual([null, 'SIGTERM']);
    },
    60_000,
  );
});
