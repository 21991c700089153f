import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { inProcess, UbfClient, UbfServer } from 'nestjs-ubf';
import { atom, formatTerm, tuple } from 'nestjs-ubf/core';
import { DEFAULT_LIMITS } from '../../src/protocol/limits.js';
import { budgetOf } from '../../src/protocol/memory-budget.js';
import { SocketLink } from '../../src/transport/socket/socket-link.js';
import { jest } from '@jest/globals';
import { eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { RawPeer, rawServer } from '../support/raw-peer.js';
import { bootLab, HELLO, labClient, range, reply } from './lab.js';

const MiB = 1024 * 1024;

/** A connection that reads nothing until it is resumed. */
async function deafPeer(port: number) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onCleanup(() => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** Writes a blank every few milliseconds, for as long as the socket lives. */
function trickle(socket: Socket) {
  const timer = setInterval(() => socket.write(' '), 5);
  socket.once('close', () => clearInterval(timer));
}

describe('options', () => {
  it('default to the documented limits', () => {
    expect(DEFAULT_LIMITS).toEqual({
      maxMessageBytes: 16 * MiB,
      maxDepth: 512,
      maxTerms: 2_000_000,
      maxIntegerDigits: 10_000,
      maxCallsInFlight: 1_000,
      maxUnsentBytes: 64 * MiB,
      maxMemory: expect.any(Number),
      messageStallTimeout: 30_000,
      messageTimeout: 300_000,
    });
  });

  it('bind to loopback by default', async () => {
    expect((await bootLab()).server.addresses[0]!.host).toBe('127.0.0.1');
  });

  it.each<[any, RegExp]>([
    [{ limits: { maxTerm: 5 } }, /no option 'maxTerm'.*maxTerms/],
    [{ limits: { maxCallsInFlight: 0 } }, /'maxCallsInFlight' must be a whole number from 1/],
    [{ limits: { maxMemory: 5 } }, /'maxMemory' must be/],
    [{ limits: { messageTimeout: 2 ** 31 } }, /'messageTimeout' must be milliseconds/],
    [{ limits: { maxUnsentBytes: NaN } }, /'maxUnsentBytes' must be/],
    [{ port: '2000x' }, /'port' must be a whole number/],
    [{ port: 1, path: '/x' }, /either a path, or a host and a port/],
    [{ format: 'xml' }, /no format 'xml'/],
    [{ keepAlive: 5 }, /'keepAlive' must be/],
  ])('that are bad fail at once, on both ends: %j', (options, message) => {
    expect(() => new UbfServer(options)).toThrow(message);
    expect(() => new UbfClient(options)).toThrow(message);
  });

  it('that are bad for one end fail at once too', async () => {
    expect(() => new UbfServer({ idleTimeout: -1, maxConnections: 1.5 })).toThrow(
      /idleTimeout[^]*maxConnections/,
    );
    expect(() => new UbfServer({ tls: {} })).toThrow(/needs a key and a cert/);
    expect(() => new UbfClient({ addresses: [] })).toThrow(/'addresses' must be/);
    expect(() => new UbfClient({ reconnect: { initialDelay: 0 } })).toThrow(/'initialDelay'/);
    await expect(bootLab({ tls: { key: 'no', cert: 'no' } })).rejects.toThrow(/cannot listen/);
    await expect(bootLab({ port: (await bootLab()).port })).rejects.toThrow(/EADDRINUSE/);
  });
});

describe('a server', () => {
  it('takes maxConnections, refuses one more, and takes another when one has left', async () => {
    const { port, server, seen, logged } = await bootLab({ maxConnections: 2 });
    const [first] = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
    const refused = connect(port, '127.0.0.1').resume();
    expect(await once(refused, 'error')).toMatchObject([{ code: 'ECONNRESET' }]);
    await logged('connections: 3 is over the limit of 2 (option maxConnections)');
    await expect(labClient({ transport: inProcess(server) }).connect()).rejects.toThrow();
    first.socket.end();
    await eventually(() => RawPeer.greeted(port));
    expect(seen.started).toHaveLength(3);
  });

  it.each(['tcp', 'in-process'])('runs maxCallsInFlight calls, and no more (%s)', async (way) => {
    const { port, server, seen, holding } = await bootLab({ limits: { maxCallsInFlight: 3 } });
    const to = way === 'tcp' ? { port } : { transport: inProcess(server) };
    const [client, other] = [labClient(to), labClient(to)];
    const replies = Promise.all(range(4).map((i) => client.call(['hold', i])));
    await holding(3);
    await other.call(['echo', 1]);
    expect(seen.held).toHaveLength(3);
    seen.held[0]!.answer();
    await holding(4);
    for (const { answer } of seen.held) answer();
    expect(await replies).toEqual(range(4));
  });

  it('answers what it owes before it closes on a message past a limit', async () => {
    const { port, logged } = await bootLab({ limits: { maxMessageBytes: 100 } });
    const peer = await RawPeer.greeted(port);
    peer.write(`{'echo' 1${' '.repeat(89)}}$` + `{'echo' 2${' '.repeat(90)}}$`);
    expect(await peer.rest()).toEqual([reply(1)]);
    await logged('101 is over the limit of 100 (option limits.maxMessageBytes)');
  });

  it('waits out a pause in a message, and closes after messageStallTimeout', async () => {
    const { port, logged, client } = await bootLab({ limits: { messageStallTimeout: 400 } });
    const [quiet, stalled] = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
    quiet.write("{'echo' ");
    await client().call(['echo', 0]);
    expect(await quiet.ask('1}$\n')).toEqual(reply(1));
    stalled.write("{'echo' ");
    expect(await stalled.rest()).toEqual([]);
    await logged('limits.messageStallTimeout');
    expect(await quiet.ask("{'echo' 2}$")).toEqual(reply(2));
  });

  it('closes on a message that trickles past messageTimeout, but not on blanks between messages', async () => {
    const { port, logged } = await bootLab({ limits: { messageTimeout: 150 } });
    const [between, inside] = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
    trickle(between.socket);
    inside.write('{');
    trickle(inside.socket);
    await inside.rest();
    await logged('limits.messageTimeout');
    expect(await between.ask("{'echo' 2}$")).toEqual(reply(2));
  });

  it('closes an idle connection, but not one that waits for a handler', async () => {
    const { port, seen, holding } = await bootLab({ idleTimeout: 200 });
    const waiting = await RawPeer.connect(port);
    waiting.write("{'hold' 1}$");
    await holding(1);
    await (await RawPeer.greeted(port)).rest();
    seen.held[0]!.answer();
    expect((await waiting.rest()).slice(1)).toEqual([reply(1)]);
  });

  it('logs a few lines of a flood of bad events, and goes on serving', async () => {
    const { port, logs } = await bootLab();
    const peer = await RawPeer.greeted(port);
    const flood = `{'event_in' '\u001b[2J\n${'x'.repeat(500)}'}$`.repeat(2_000);
    expect(await peer.ask(`${flood}{'echo' 1}$`)).toEqual(reply(1));
    expect(logs).toHaveLength(20);
    expect(logs[0]).toContain('\\x1b[2J\\n');
    expect(logs[0]!.length).toBeLessThan(600);
  });

  it('says nothing of itself with introspection off', async () => {
    const [open, shut] = [await bootLab(), await bootLab({ introspection: false })];
    const [told, untold] = [await RawPeer.greeted(open.port), await RawPeer.greeted(shut.port)];
    for (const command of ['help', 'info', 'description', 'services', 'contract']) {
      expect(formatTerm(await told.ask(`'${command}'$`))).not.toContain('BrokeContract');
      expect(await untold.ask(`'${command}'$`)).toEqual(
        reply(tuple(atom('clientBrokeContract'), atom(command), [])),
      );
    }
    expect(await shut.client().call(['echo', 1])).toBe(1);
  });
});

describe('back-pressure', () => {
  it('stops calls for a peer that does not read, serves others, and loses nothing', async () => {
    const { port, seen, client } = await bootLab({ limits: { maxUnsentBytes: 4 * MiB } });
    const socket = await deafPeer(port);
    socket.write(`{'blob' ${MiB / 2}}$`.repeat(32));
    const other = client();
    await eventually(() => expect(seen.blobs).toBeGreaterThan(0));
    for (const i of range(40)) await other.call(['echo', i]);
    expect(seen.blobs).toBeLessThan(32);
    const peer = new RawPeer(socket.end());
    expect((await peer.rest()).length).toBe(33);
  });

  it('leaves a flood in the buffers of its sender', async () => {
    const { port, seen, client, holding } = await bootLab({ limits: { maxCallsInFlight: 1 } });
    const socket = await deafPeer(port);
    socket.write(`{'hold' "${'x'.repeat(1_000)}"}$`.repeat(8_000));
    await holding(1);
    const accepted = seen.started[0]!.peer.carrier as Socket;
    await eventually(() => expect(accepted.isPaused()).toBe(true));
    await client().call(['echo', 1]);
    expect(accepted.bytesRead).toBeLessThan(MiB);
    socket.resetAndDestroy();
  });

  it('keeps events in order for a peer that is behind, and closes it past maxUnsentBytes', async () => {
    const { port, seen, logged } = await bootLab({ limits: { maxUnsentBytes: 12 * MiB } });
    const [slow] = [await deafPeer(port), await deafPeer(port)];
    await eventually(() => expect(seen.started.length).toBe(2));
    await new Promise(setImmediate);
    const [behind, lost] = seen.started;
    const large = Buffer.alloc(MiB);
    const notes = [...range(10).map(() => large), ...range(50), large, ...range(50)];
    for (const note of notes) {
      behind!.emit(['note', note]);
      await new Promise(setImmediate);
    }
    // Small events are joined while they wait, or each would cost many times its size.
    expect((behind!.peer.carrier as any).writableBuffer.length).toBeLessThan(15);
    for (let i = 0; i < 32; i++) lost!.emit(['note', large]);
    await logged('limits.maxUnsentBytes');
    await eventually(() => expect(seen.stopped).toEqual([[lost!.id, 'error']]));
    const peer = new RawPeer(slow);
    await eventually(() => expect(peer.received.length).toBe(notes.length + 1));
    const size = (note: any) => note.length ?? note;
    expect(peer.received.slice(1).map((event: any) => size(event.items[1].items[1]))).toEqual(
      notes.map(size),
    );
  });
});

describe('maxMemory', () => {
  const limits = { maxMemory: 4 * MiB };

  it.each([true, false])(
    'admits a message that fits, and answers one that does not by naming it (multiplex: %s)',
    async (multiplex) => {
      const client = (await bootLab({ limits })).client({ multiplex });
      expect(await client.call(['echo', 'x'.repeat(MiB)])).toHaveLength(MiB);
      const error = await rejectionOf(client.call(['echo', 'x'.repeat(1.5 * MiB)]));
      expect(error.reason).toContain('over the limit of 4194304 (option limits.maxMemory)');
      expect(await client.call(['echo', 'x'.repeat(MiB)])).toHaveLength(MiB);
    },
  );

  it('closes the peer that holds the most, and gets everything back in the end', async () => {
    const attach = jest.spyOn(SocketLink.prototype, 'attach');
    onCleanup(() => attach.mockRestore());
    const { port, seen, client, logged, app } = await bootLab({ limits });
    const hoarder = await RawPeer.greeted(port);
    const budget = budgetOf((attach.mock.contexts[0] as any).settings.limits);
    hoarder.write(`"${'x'.repeat(1.75 * MiB)}`);
    await eventually(() => expect(budget.used).toBeGreaterThan(3.5 * MiB));
    expect(await client().call(['echo', 'x'.repeat(MiB / 2)])).toHaveLength(MiB / 2);
    await hoarder.rest();
    await logged('limits.maxMemory');

    const leaver = await RawPeer.greeted(port);
    leaver.write(`{'hold' 1}$ {'echo' 2}$ {'event_in' {'note' 3}}$ {'nope'}$ {"half`);
    await eventually(() => expect(seen.held.length).toBe(1));
    seen.held[0]!.ctx.session.emit(['note', 4]);
    leaver.socket.resetAndDestroy();
    seen.held[0]!.answer();
    await app.close();
    expect(budget.used).toBe(0);
  });
});

describe('a client', () => {
  it.each([true, false])(
    'sends maxCallsInFlight calls, and the next when one is answered (multiplex: %s)',
    async (multiplex) => {
      const { seen, holding, client } = await bootLab();
      const limited = client({ multiplex, limits: { maxCallsInFlight: 2 } });
      const replies = Promise.all(range(3).map((i) => limited.call(['hold', i])));
      await holding(2);
      await client().call(['echo', 1]);
      expect(seen.held).toHaveLength(2);
      seen.held[0]!.answer();
      await holding(3);
      for (const { answer } of seen.held) answer();
      expect(await replies).toEqual(range(3));
    },
  );

  it('holds calls back from a server that does not read, and sends them when it does', async () => {
    let server!: RawPeer;
    const port = await rawServer((peer) => (server = peer).socket.pause().write(HELLO));
    const client = labClient({ port, limits: { maxUnsentBytes: 2 * MiB } });
    await client.connect();
    const large = Buffer.alloc(MiB);
    const replies = Promise.all(range(24).map(() => client.call(['echo', large])));
    expect(client.unwrap<Socket>().writableLength).toBeLessThan(2 * MiB);
    server.socket.resume();
    for (const i of range(24)) {
      await server.next();
      server.write(`{${i} 'none'}$`);
    }
    expect(await replies).toEqual(range(24));
  });

  it.each<[string, number, string, string]>([
    ['maxMessageBytes', 100, `{1${' '.repeat(90)}'none'}$`, `{1${' '.repeat(91)}'none'}$`],
    ['maxDepth', 3, "{{{1}}'none'}$", "{{{{1}}}'none'}$"],
    ['maxTerms', 5, "{{1 2}'none'}$", "{{1 2 3}'none'}$"],
    ['maxIntegerDigits', 20, `{${'9'.repeat(20)}'none'}$`, `{${'9'.repeat(21)}'none'}$`],
    ['maxMemory', MiB, `{#${'1&'.repeat(10_000)}'none'}$`, `{#${'1&'.repeat(20_000)}'none'}$`],
    ['messageStallTimeout', 100, "{1'none'}$", '{1'],
    ['messageTimeout', 100, "{1'none'}$", '{1'],
  ])('takes a reply within %s, and names it for one past it', async (name, limit, within, past) => {
    const port = await rawServer(async (peer) => {
      peer.write(HELLO);
      for (const bytes of [within, past]) {
        await peer.next();
        peer.write(bytes);
      }
      if (name === 'messageTimeout') trickle(peer.socket);
    });
    const client = labClient({ port, limits: { [name]: limit }, reconnect: false });
    await client.call(['echo', 1]);
    const error = await rejectionOf(client.call(['echo', 1]));
    expect(error).toMatchObject({
      code: 'connection_lost',
      cause: { option: `limits.${name}`, limit },
    });
  });

  it('refuses to send a request past a limit, and keeps its connection', async () => {
    const { client, seen } = await bootLab();
    const limited = client({ limits: { maxMessageBytes: 100 } });
    expect(await rejectionOf(limited.call(['echo', 'x'.repeat(100)]))).toMatchObject({
      code: 'limit_exceeded',
    });
    expect(await limited.call(['echo', 1])).toBe(1);
    expect(seen.started).toHaveLength(1);
  });
});
