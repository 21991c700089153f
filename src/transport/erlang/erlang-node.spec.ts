import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import {
  erlangNode,
  erlangProcess,
  UbfContext,
  UbfEvent,
  UbfHandler,
  UbfStop,
  type UbfServerOptions,
} from 'nestjs-ubf';
import { atom, parseContract, tuple } from 'nestjs-ubf/core';
import { boot, clientOf, eventually, gate, rejectionOf } from '../../../test/support/apps.js';
import { COOKIE, fakeEpmd, FakeNode, hex, OTP_25 } from '../../../test/support/erlang-peer.js';
import { pluginContract, plugins } from '../../../test/support/plugins.js';

const [SEND, MONITOR, DOWN, ALIAS_SEND] = [2, 19, 21, 33];
const identity = { node: 'nest@localhost', cookie: COOKIE };

const desk = parseContract(`+NAME("desk"). +VSN("1").
  +TYPES wait() :: wait; flood() :: {flood, integer()}; other() :: term(); note() :: binary().
  +STATE open
    wait() => other() & open;
    flood() => other() & open;
    EVENT <= note();
    EVENT => note().
  +ANYSTATE other() => other().`);

async function serveDesk(options: UbfServerOptions = {}, own: object = {}) {
  const release = gate();
  const seen = { waits: [] as UbfContext[], notes: 0, stops: [] as string[] };
  @Controller()
  class Desk {
    @UbfHandler({ service: 'desk', state: 'open', request: 'wait' })
    async wait(@Ctx() ctx: UbfContext) {
      seen.waits.push(ctx);
      await release.opened;
      return atom('done');
    }
    @UbfHandler({ service: 'desk', state: 'open', request: 'flood' })
    flood(@Payload() [, count]: [string, number], @Ctx() { session }: UbfContext) {
      for (let i = 0; i < count; i++) session.emit(Buffer.alloc(1 << 20));
      return count;
    }
    @UbfHandler({ service: 'desk', request: 'other' })
    other(@Payload() term: unknown) {
      return term;
    }
    @UbfEvent({ service: 'desk' })
    note() {
      seen.notes++;
    }
    @UbfStop('desk')
    stop(@Payload() reason: string) {
      seen.stops.push(reason);
    }
  }
  const listeners = [erlangNode({ ...identity, epmd: false, port: 0, ...own })];
  const booted = await boot(
    { controllers: [Desk] },
    { name: 'desk', services: [desk], startService: 'desk', listeners, ...options },
  );
  const transport = erlangProcess({
    ...identity,
    registeredName: 'desk',
    host: '127.0.0.1',
    port: booted.port,
  });
  return { ...booted, seen, release: release.open, transport };
}

const replyOf = async (peer: FakeNode) => (await peer.next(ALIAS_SEND))[3].items[1].items[0];

describe('a Nest service called from Nest over the distribution', () => {
  async function tally() {
    const { port: epmdPort } = await fakeEpmd();
    const { metadata, services } = plugins(['tally', 'calc']);
    const options = { ...identity, registeredName: 'books', epmdPort };
    const booted = await boot(metadata, { services, listeners: [erlangNode(options)] });
    const to = (more = {}) => erlangProcess({ ...options, host: '127.0.0.1', ...more });
    return {
      ...booted,
      to,
      client: clientOf({ contract: pluginContract('tally'), transport: to() }),
    };
  }

  it('keeps a state for each session, with events both ways, until stop', async () => {
    const { client } = await tally();
    const [ann, bob] = await Promise.all([client.openSession(), client.openSession()]);
    const heard: unknown[] = [];
    ann.events().subscribe((event) => heard.push(event));
    await ann.call(['open', 'ann']);
    expect([ann.state, bob.state]).toEqual(['opened', 'closed']);
    ann.emit('poke', ['poke', 3]);
    const totals = await Promise.all([1, 2, 3].map((amount) => ann.call(['add', amount])));
    expect(totals).toEqual([1, 3, 6].map((total) => ['total', total]));
    expect(heard).toEqual([['heard', tuple(atom('poke'), 3)]]);
    expect(await rejectionOf(bob.call('crash'))).toMatchObject({ code: 'server_broke_contract' });
    expect(await ann.call('quit')).toBe('ok');
    expect(ann.ended).toBe(true);
    expect(await bob.meta.services()).toEqual(['tally', 'calc']);
  });

  it('fails to connect to a wrong name, or with a wrong cookie', async () => {
    const { to } = await tally();
    const failure = async (more: object) =>
      (await rejectionOf(clientOf({ transport: to(more) }).connect())).message;
    expect(await failure({ registeredName: 'nobody' })).toContain(
      'no process is registered as nobody',
    );
    expect(await failure({ cookie: 'another' })).toContain('is the cookie right?');
  });

  it('ends one session and leaves the others on the connection, which it opens again at need', async () => {
    const { transport, seen } = await serveDesk();
    const client = clientOf({ contract: desk, transport });
    const [first, second] = [await client.openSession(), await client.openSession()];
    await first.close();
    await eventually(() => expect(seen.stops).toEqual(['disconnected']));
    second.emit('note', Buffer.from('last words'));
    await second.close();
    expect(await client.call(7)).toBe(7);
    await eventually(() => expect([seen.notes, seen.stops.length]).toEqual([1, 2]));
  });

  it('answers the calls under way at shutdown, and begins no new session', async () => {
    const { transport, seen, release, app } = await serveDesk();
    const client = clientOf({ contract: desk, transport, reconnect: false });
    const reply = client.call('wait');
    await eventually(() => expect(seen.waits).toHaveLength(1));
    const idle = await client.openSession();
    const closed = app.close();
    await eventually(() => expect(idle.ended).toBe(true));
    expect((await rejectionOf(client.openSession())).message).toContain('exited with shutdown');
    release();
    expect(await reply).toEqual(atom('done'));
    await closed;
    expect(seen.stops).toEqual(['shutdown', 'shutdown']);
  });

  it('counts sessions against maxConnections', async () => {
    const { transport, logs } = await serveDesk({ maxConnections: 2 });
    const client = clientOf({ contract: desk, transport });
    const [first] = [await client.openSession(), await client.openSession()];
    expect((await rejectionOf(client.openSession())).message).toContain('system_limit');
    expect(logs).toEqual([expect.stringContaining('option maxConnections')]);
    expect(await first.call(1)).toBe(1);
  });
});

describe('a node that has connected', () => {
  it.each([
    ['an alias', OTP_25, ALIAS_SEND],
    ["OTP 28's replacement for it", (OTP_25 ^ (1n << 35n)) | (1n << 37n), 37],
    ['the pid, if it knows no aliases', OTP_25 ^ (1n << 35n), SEND],
  ])('gets its reply through %s', async (_, flags, operation) => {
    const peer = await FakeNode.join((await serveDesk()).port, { flags });
    const { ref, tag } = peer.call(1, 'desk', 5);
    expect((await peer.next(operation)).slice(-2)).toEqual([
      operation === SEND ? peer.pid(1) : ref,
      tuple(tag, tuple(5, atom('open'))),
    ]);
  });

  it('gets a breach for what UBF cannot carry, even where any term would do, and goes on', async () => {
    const { port, logs } = await serveDesk({ limits: { maxMessageBytes: 1_000, maxDepth: 5 } });
    const peer = await FakeNode.join(port);
    const faults = [
      [[peer.pid(1)], 'a pid has no meaning'],
      [Buffer.alloc(1_000), 'limits.maxMessageBytes'],
      [Buffer.alloc(300_000), 'limits.maxMessageBytes'],
      [[[[[[[1]]]]]], 'limits.maxDepth'],
      [tuple(atom('event_in'), 1), 'is reserved'],
    ] as const;
    for (const [request] of faults) peer.call(1, 'desk', request);
    peer.call(1, 'desk', 5);
    for (const [, problem] of faults) {
      expect((await replyOf(peer)).items.slice(0, 2)).toEqual([
        atom('clientBrokeContract'),
        tuple(atom('$unreadable'), expect.stringContaining(problem)),
      ]);
    }
    expect(await replyOf(peer)).toBe(5);
    for (const [, problem] of faults) expect(logs.join()).toContain(problem);
  });

  it("has a process's call aborted when it exits, but not its casts", async () => {
    const { port, seen, release } = await serveDesk();
    const peer = await FakeNode.join(port);
    const exit = async (id: number) => {
      const [, server, , ref] = await peer.next(MONITOR);
      peer.send([28, peer.pid(id), server, ref], atom('killed'));
    };
    peer.call(1, 'desk', atom('wait'));
    await eventually(() => expect(seen.waits).toHaveLength(1));
    const { signal, peer: origin } = seen.waits[0]!;
    expect(origin).toMatchObject({ transport: 'erlang', node: 'peer@localhost' });
    await exit(1);
    await eventually(() => expect(signal.aborted).toBe(true));

    peer.call(2, 'desk', atom('wait'));
    peer.cast(2, 'desk', hex('01'));
    await exit(2);
    peer.call(3, 'desk', 5);
    await replyOf(peer);
    release();
    await eventually(() => expect(seen.stops).toHaveLength(2));
    expect(seen.notes).toBe(1);
  });

  it('is not read while its messages pile up, and loses none of them', async () => {
    const { port, seen, release } = await serveDesk({ limits: { maxMessageBytes: 100_000 } });
    const peer = await FakeNode.join(port);
    peer.call(1, 'desk', atom('wait'));
    for (let i = 0; i < 200; i++) peer.cast(1, 'desk', Buffer.alloc(10_000));
    const socket = await eventually(() => seen.waits[0]!.peer.carrier as any);
    await eventually(() => expect(socket.isPaused()).toBe(true));
    expect(socket.bytesRead).toBeLessThan(400_000);
    release();
    await eventually(() => expect(seen.notes).toBe(200));
  });

  it('is cut off when it does not read', async () => {
    const { port, seen, logs } = await serveDesk({ limits: { maxUnsentBytes: 2 << 20 } });
    const peer = await FakeNode.join(port);
    peer.socket.pause();
    for (let id = 1; id <= 20; id++) peer.call(id, 'desk', tuple(atom('flood'), 2));
    await eventually(() => expect(logs.join()).toContain('limits.maxUnsentBytes'));
    await eventually(() => expect(seen.stops).not.toEqual([]));
  });

  it('may hold only so many monitors', async () => {
    const { port } = await serveDesk({ maxConnections: 1, limits: { maxCallsInFlight: 1 } });
    const peer = await FakeNode.join(port);
    const ref = (id: number) => ({ $kind: 'reference', node: peer.node, creation: 7, ids: [id] });
    for (let id = 0; id <= 20; id++) peer.send([MONITOR, peer.pid(1), atom('desk'), ref(id)]);
    expect((await peer.next(DOWN)).slice(3)).toEqual([ref(20), atom('system_limit')]);
  });

  it('loses an idle session, but not its connection', async () => {
    const { port, seen } = await serveDesk({ idleTimeout: 20 });
    const peer = await FakeNode.join(port);
    peer.call(1, 'desk', 5);
    expect((await peer.next(DOWN))[4]).toEqual(tuple(atom('shutdown'), atom('session_ended')));
    await eventually(() => expect(seen.stops).toHaveLength(1));
    peer.call(1, 'desk', 6);
    expect(await replyOf(peer)).toBe(6);
  });

  it('gets ticks, and is down once it falls silent', async () => {
    const { port, seen, logs } = await serveDesk({}, { tickTime: 200 });
    const peer = await FakeNode.join(port);
    peer.cast(1, 'desk', hex('01'));
    await eventually(() => expect(seen.stops).toEqual(['disconnected']));
    expect(logs).toEqual([expect.stringContaining('option tickTime')]);
    peer.socket.destroy();
    const packets = [await peer.packet(4), await peer.packet(4)];
    expect(packets.some((packet) => packet.length === 0)).toBe(true);
  });

  it.each([
    ['a packet of another kind', '00000003 834400', 'unknown kind'],
    ['a control message that is no term', '00000003 7083ff', 'malformed'],
    ['a monitor with no pid', '00000006 70836801 6113', 'lacks a pid'],
    ['half a packet', '00000010 70', 'limits.messageStallTimeout'],
  ])('is disconnected for %s', async (_, bytes, problem) => {
    const { port, logs } = await serveDesk({ limits: { messageStallTimeout: 500 } });
    const peer = await FakeNode.join(port);
    peer.socket.write(hex(bytes));
    await eventually(() => expect(logs).toEqual([expect.stringContaining(problem)]));
    await eventually(() => expect(peer.closed).toBe(true));
  });
});
