import { UbfServer } from 'nestjs-ubf';
import { eventually, rejectionOf } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { steadyLoad } from '../support/load.js';
import { bootLab } from './lab.js';

describe('a connection that has come of age', () => {
  it.each([true, false])(
    'is replaced with no failed call and no outage, with balance: %s',
    async (balance) => {
      const { client, seen, holding } = await bootLab({ maxConnectionAge: 60 });
      const caller = client({ balance });
      await caller.connect();
      const statuses: string[] = [];
      caller.status.subscribe((status) => statuses.push(status));
      caller.on('disconnect', ({ message }) => statuses.push(message));
      const slow = caller.call(['hold', 1]);
      await holding(1);
      const load = steadyLoad(caller);
      await eventually(() => expect(seen.stopped.length).toBeGreaterThan(4));
      seen.held[0]!.answer();
      expect([await slow, await load.stop(), statuses]).toEqual([1, [], ['connected']]);
    },
  );

  it('keeps its open sessions, while new ones go to another', async () => {
    const { client, seen } = await bootLab({ maxConnectionAge: 20 });
    const caller = client();
    const session = await caller.openSession();
    await eventually(async () => {
      await (await caller.openSession()).close();
      expect(seen.started.at(-1)!.peer.port).not.toBe(seen.started[0]!.peer.port);
    });
    expect(await session.call(['echo', 1])).toBe(1);
  });

  it.each([true, false])('ends them after the grace, with multiplex: %s', async (multiplex) => {
    const { client, seen } = await bootLab({
      multiplex,
      maxConnectionAge: 300,
      maxConnectionAgeGrace: 20,
    });
    const session = await client().openSession();
    await eventually(() =>
      expect([session.ended, seen.stopped[0]?.[1]]).toEqual([true, 'shutdown']),
    );
  });

  it('needs an age to have a grace', () => {
    expect(() => new UbfServer({ maxConnectionAgeGrace: 1 })).toThrow("needs a 'maxConnectionAge'");
  });
});

describe('a renewed certificate', () => {
  it('is served to new connections, unless it cannot be used', async () => {
    const [first, second] = [await identity('first'), await identity('second')];
    let tls = first;
    const { server, client } = await bootLab({ tls: async () => tls });
    const trusting = ({ cert }: typeof tls) => client({ tls: { ca: cert }, reconnect: false });
    const old = trusting(first);
    await old.connect();
    tls = { key: first.key, cert: second.cert };
    await expect(server.reloadTls()).rejects.toThrow('the last one stays');
    await trusting(first).connect();
    tls = second;
    await server.reloadTls();
    expect([await old.call(['echo', 1]), await trusting(second).call(['echo', 2])]).toEqual([1, 2]);
    expect((await rejectionOf(trusting(first).connect())).code).toBe('connection_failed');
  });

  it("is shown by a client's next connection", async () => {
    const [own, first, second] = [
      await identity('lab'),
      await identity('one'),
      await identity('two'),
    ];
    const { client } = await bootLab(
      { tls: { ...own, requestCert: true, ca: [first.cert, second.cert] }, maxConnectionAge: 200 },
      (_, { peer }) => peer.certificate?.subject,
    );
    let mine = first;
    const caller = client({ tls: () => ({ ...mine, ca: own.cert }) });
    expect(await caller.call(['hold', 0])).toBe('CN=one');
    mine = second;
    await eventually(async () => expect(await caller.call(['hold', 0])).toBe('CN=two'));
    const careless = client({ tls: (() => undefined) as never });
    await expect(careless.connect()).rejects.toThrow('must give an object');
  });
});
