import { inspect } from 'node:util';
import { erlangNode, erlangProcess, type UbfServerOptions } from 'nestjs-ubf';
import { boot, clientOf, eventually, rejectionOf } from '../../../test/support/apps.js';
import {
  COOKIE,
  fakeEpmd,
  FakeNode,
  hex,
  listen,
  md5,
  nameMessage,
  OTP_25,
  short,
} from '../../../test/support/erlang-peer.js';
import { plugins } from '../../../test/support/plugins.js';

const identity = { node: 'nest@localhost', cookie: COOKIE, registeredName: 'calc' };

function serve(options: UbfServerOptions = {}, own: object = { epmd: false, port: 0 }) {
  const { metadata, services } = plugins(['calc']);
  return boot(metadata, { services, listeners: [erlangNode({ ...identity, ...own })], ...options });
}

const hangsUp = (peer: FakeNode) => eventually(() => expect(peer.closed).toBe(true));

describe('the handshake with a node that connects', () => {
  it('offers what OTP 25, 26 and 27 require, as a hidden node, on loopback', async () => {
    const { port, server } = await serve();
    expect(server.addresses).toEqual([
      { transport: 'erlang', format: 'etf', host: '127.0.0.1', port },
    ]);
    const peer = FakeNode.dial(port);
    for (const byte of nameMessage('peer@localhost')) {
      await new Promise((resolve) => peer.socket.write(Buffer.of(byte), resolve));
    }
    expect(String(await peer.packet(2))).toBe('sok');
    const challenge = await peer.answerChallenge();
    const required = 0x0107_0f94n | (1n << 25n) | (1n << 26n) | (1n << 34n);
    const [published, atomCache, fragments] = [0x1n, 0x2000n, 0x80_0000n];
    const flags = challenge.readBigUInt64BE(1);
    expect(flags & (required | published | atomCache | fragments)).toBe(required);
    expect(challenge.subarray(17)).toEqual(short('nest@localhost'));
    expect((await peer.packet(2)).subarray(1)).toEqual(md5(`${COOKIE}4294967295`));
  });

  it('refuses and logs a wrong cookie, and gives away no digest', async () => {
    const { port, logs } = await serve();
    const peer = FakeNode.dial(port);
    peer.socket.write(nameMessage('peer@localhost'));
    await peer.packet(2);
    await peer.answerChallenge('another');
    await hangsUp(peer);
    expect(peer.unread).toBe(0);
    expect(logs).toEqual([expect.stringContaining('peer@localhost has the wrong cookie')]);
  });

  it('names a node that asks for a name', async () => {
    const peer = FakeNode.dial((await serve()).port);
    peer.socket.write(nameMessage('localhost', OTP_25 | (1n << 33n)));
    expect((await peer.packet(2)).toString('latin1')).toMatch(/^snamed:..\w+@localhost.{4}$/s);
    expect((await peer.packet(2)).readBigUInt64BE(1) & (1n << 33n)).not.toBe(0n);
  });

  it.each([
    ['version 5', short('n', hex('0005 00077fbc'), 'old-node@localhost'), 'OTP 25 or later'],
    ['too few capabilities', nameMessage('a@b', 0x0100_0004n), 'lacks capabilities'],
    ['a name that forges a log line', nameMessage('a@b\nERROR'), "'a@b\\nERROR' is not"],
    ['a name that is cut short', short('N', Buffer.alloc(12), hex('00ff')), 'cut short'],
    ['an empty message', hex('0000'), 'something other than'],
    ['the start of a huge message', hex('ffff 4e'), 'something other than'],
    ['HTTP', Buffer.from('GET / HTTP/1.1\r\n\r\n'), 'something other than'],
  ])('hangs up on %s', async (_, bytes, problem) => {
    const { port, logs } = await serve();
    const peer = FakeNode.dial(port);
    peer.socket.write(bytes);
    await hangsUp(peer);
    expect(logs).toEqual([expect.stringContaining(problem)]);
    await FakeNode.join(port);
  });

  it('hangs up on a peer that stalls', async () => {
    const { port, logs } = await serve({ limits: { messageStallTimeout: 20 } });
    await hangsUp(FakeNode.dial(port));
    expect(logs).toEqual([expect.stringContaining('longer than 20 ms')]);
  });

  it('counts unfinished handshakes against maxConnections, and ends them at shutdown', async () => {
    const { port, logs, app } = await serve({ maxConnections: 1 });
    const first = FakeNode.dial(port);
    first.socket.write(nameMessage('peer@localhost'));
    await first.packet(2);
    await hangsUp(FakeNode.dial(port));
    await app.close();
    await hangsUp(first);
    expect(logs).toEqual([expect.stringContaining('option maxConnections')]);
  });

  it("drops a node's old connection only once the new one has the cookie", async () => {
    const { port } = await serve();
    const old = await FakeNode.join(port);
    const impostor = FakeNode.dial(port);
    impostor.socket.write(nameMessage(old.node));
    await impostor.packet(2);
    await impostor.answerChallenge('another');
    await hangsUp(impostor);
    old.call(1, 'nobody', 1);
    await old.next(21);
    await FakeNode.join(port);
    await hangsUp(old);
  });
});

describe('the handshake with a node that we connect to', () => {
  const challenge = (node: string) =>
    short('N', hex('0000000d07df7fbc 80000001 00000007'), short(node));
  const failureWith = async (...answer: Buffer[]) => {
    const { port } = await listen((socket) => socket.resume().write(Buffer.concat(answer)));
    const transport = erlangProcess({ ...identity, host: '127.0.0.1', port });
    return (await rejectionOf(clientOf({ transport, connectTimeout: 300 }).connect())).message;
  };

  it('refuses a node that cannot prove that it has the cookie', async () => {
    expect(
      await failureWith(short('sok'), challenge(identity.node), short('a', md5('guess'))),
    ).toBe('cannot connect to {calc, nest@localhost}: nest@localhost has the wrong cookie');
  });

  it('says why it got no further', async () => {
    expect(await failureWith(short('snot_allowed'))).toContain("the status 'not_allowed'");
    expect(await failureWith(short('sok'), challenge('b@c'))).toContain('there is called b@c');
    expect(await failureWith(short('sok'))).toContain('option connectTimeout');
  });

  it('goes on when the node still holds an earlier connection', async () => {
    const peers: FakeNode[] = [];
    const { port } = await listen((socket) => peers.push(new FakeNode(socket)));
    const transport = erlangProcess({ ...identity, host: '127.0.0.1', port, localNode: 'me@here' });
    const failed = rejectionOf(clientOf({ transport }).connect());
    const peer = await eventually(() => (expect(peers).toHaveLength(1), peers[0]!));
    expect((await peer.packet(2)).subarray(13)).toEqual(short('me@here'));
    peer.socket.write(short('salive'));
    expect(String(await peer.packet(2))).toBe('strue');
    peer.socket.write(challenge(identity.node));
    expect((await peer.packet(2)).subarray(5)).toEqual(md5(`${COOKIE}2147483649`));
    peer.socket.end();
    expect((await failed).message).toContain('is the cookie right?');
  });
});

describe('epmd', () => {
  it('holds the name while the server runs, and again after a restart', async () => {
    const epmd = await fakeEpmd();
    const { port, app, logs } = await serve({}, { epmdPort: epmd.port });
    const entry = epmd.nodes.get('nest')!;
    expect([entry.readUInt16BE(), entry.subarray(2, 8)]).toEqual([port, hex('48 00 0006 0006')]);

    await epmd.close();
    const next = await fakeEpmd(epmd.port);
    await eventually(() => expect(next.nodes.get('nest')).toEqual(entry));
    expect(logs).toEqual([expect.stringContaining('epmd has gone')]);
    const twin = await rejectionOf(serve({}, { epmdPort: epmd.port }));
    expect(twin.message).toContain('another node has that name');
    await app.close();
    await eventually(() => expect(next.nodes.size).toBe(0));
  });

  it('is named in the error when it is not running, or does not know the node', async () => {
    const epmd = await fakeEpmd();
    const transport = erlangProcess({ ...identity, host: '127.0.0.1', epmdPort: epmd.port });
    const unknown = await rejectionOf(clientOf({ transport }).connect());
    expect(unknown.message).toContain("no node called 'nest' is registered");
    await epmd.close();
    expect(await rejectionOf(serve({}, { epmdPort: epmd.port }))).toMatchObject({
      code: 'invalid_setup',
      message: expect.stringContaining('epmd -daemon'),
    });
  });
});

describe('the options', () => {
  it.each([
    [{ cookie: undefined }, 'There is no default'],
    [{ cookie: '' }, 'There is no default'],
    [{ node: 'nest' }, "such as 'irc@localhost'"],
    [{ node: undefined }, "such as 'irc@localhost'"],
    [{ tick: 1 }, "no option 'tick'"],
  ])('refuse %p', (fault, problem) => {
    expect(() => erlangNode({ ...identity, ...fault } as never)).toThrow(problem);
    expect(() => erlangProcess({ ...identity, ...fault } as never)).toThrow(problem);
  });

  it('need a port without epmd, and a name to register', async () => {
    expect(() => erlangNode({ ...identity, epmd: false })).toThrow("a fixed 'port'");
    const nameless = serve({}, { epmd: false, port: 0, registeredName: undefined });
    expect((await rejectionOf(nameless)).message).toContain("give a 'registeredName'");
  });

  it('never show the cookie', () => {
    expect(inspect([erlangNode(identity), erlangProcess(identity)])).not.toContain(COOKIE);
    expect(() => erlangNode({ ...identity, cookie: 'secret€' })).toThrow(/^(?!.*secret)/s);
  });
});
