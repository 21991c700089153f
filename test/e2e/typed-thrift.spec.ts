import { UbfDeclaredError } from 'nestjs-ubf';
import { createDecoder, encode, parseContract, thrift } from 'nestjs-ubf/core';
import type { Term, ThriftFields } from 'nestjs-ubf/core';
import { connect } from 'node:net';
import { boot, clientOf, rejectionOf } from '../support/apps.js';
import { depot, depotConversation } from './fixtures/depot.contract.js';
import { BARE_CRATE, CRATE, DepotController } from './fixtures/depot.controller.js';

const { i16, i32, i64, list, string, struct } = thrift;

async function serve(options: object = {}) {
  const served = await boot(
    { controllers: [DepotController] },
    { format: 'ntcf', startService: depot, ...options },
  );
  /** Sends all the calls at once, as a peer with another .thrift file might, and gives the replies. */
  const exchange = async (...calls: Term[]) => {
    const socket = connect(served.port, '127.0.0.1');
    socket.end(Buffer.concat(calls.map((call) => encode('ntcf', call))));
    const decoder = createDecoder('ntcf', { from: 'server' });
    for await (const chunk of socket) decoder.push(chunk);
    const replies: Term[] = [];
    for (let reply; (reply = decoder.next());) replies.push(reply);
    return replies;
  };
  return { ...served, exchange, received: served.app.get(DepotController).received };
}

const mirror = (fields: ThriftFields, crate: object) =>
  thrift
    .method('mirror', { args: { crate: [1, struct({ serial: [1, i64, 'optional'], ...fields })] } })
    .call({ crate });
const divide = (name = 'divide') =>
  thrift.method(name, { args: { a: [1, i32], b: [2, i32, 'optional'] }, returns: thrift.double });

function outcomeOf(reply: Term) {
  try {
    return divide().result(reply);
  } catch (error: any) {
    return `${error.cause.kind}: ${error.cause.message}`;
  }
}

describe('a service imported from Thrift', () => {
  it.each(['fntbf', 'ntcf', 'ubf'] as const)(
    'has plain values and typed errors in %s',
    async (format) => {
      const { port } = await serve({ format });
      const calls = depotConversation(
        await clientOf({ contract: depot, port, format }).openSession(),
      );
      expect((await calls.ping()).reply).toBe('ok');
      const crate = { ...CRATE, inside: [CRATE] };
      expect((await calls.mirror({ crate })).reply).toEqual(crate);
      const error = await rejectionOf(calls.find({ label: 'late' }));
      expect(UbfDeclaredError.is(error, depot, 'busyError') && error.details[1].why).toBe('late');
    },
  );

  it('passes over fields that it does not know, and fills in those that are absent', async () => {
    const { exchange, received } = await serve();
    const fields = {
      count: [5, string],
      later: [99, list(string)],
      owner: [14, struct({ robot: [3, i32] })],
    } as const;
    await exchange(mirror(fields, { serial: 1, count: 'many', later: ['x'], owner: { robot: 1 } }));
    expect(received).toEqual([BARE_CRATE]);
  });

  it('names the argument that is wrong, runs no handler, and goes on', async () => {
    const { exchange, received } = await serve({ limits: { maxTerms: 2_000 } });
    const owner = struct({ name: [1, string], badge: [2, i64] });
    const inside = Array(150).fill({ serial: 1 });
    const replies = await exchange(
      mirror({}, {}),
      mirror({ size: [8, i32] }, { serial: 1, size: 3 }),
      mirror({ routes: [10, thrift.set(i16)] }, { serial: 1, routes: [1] }),
      mirror({ owner: [14, owner] }, { serial: 1, owner: { name: 'a', badge: 1 } }),
      mirror({ inside: [15, list(struct({ serial: [1, i64] }))] }, { serial: 1, inside }),
      divide().call({ a: 1, b: 2 }),
    );
    expect(replies.map(outcomeOf)).toEqual([
      'protocolError: mirror: crate: the field serial (id 1) is missing',
      expect.stringMatching(/^protocolError: mirror: crate.size: 3 is not/),
      'protocolError: mirror: crate: routes: it holds T-I16 in place of T-I32',
      'protocolError: mirror: crate: owner: a union needs one of its members, and has 2',
      expect.stringMatching(/^protocolError: .*limits.maxTerms/),
      0.5,
    ]);
    expect(received).toEqual([]);
  });

  it('answers each call under its own id and name, whatever comes between', async () => {
    const { exchange, received } = await serve();
    const log = thrift.method('log', { args: { line: [1, string] } });
    const replies = await exchange(
      divide().call({ a: 1 }, 11),
      log.call({ line: "as Go's client sends it" }, 12),
      divide('nothing').call({ a: 1 }, 13),
      divide('Depot:divide').call({ a: 1, b: 2 }, 14),
      divide().call({ a: 1, b: -1 }, 15),
    );
    expect(
      replies.map((each) => [
        thrift.header(each).sequenceId,
        thrift.header(each).name,
        outcomeOf(each),
      ]),
    ).toEqual([
      [11, 'divide', 0.25],
      [13, 'nothing', expect.stringMatching(/^unknownMethod/)],
      [14, 'divide', 0.5],
      [15, 'divide', 'internalError: divide failed with missingError(), which it does not declare'],
    ]);
    expect(received).toEqual(["as Go's client sends it"]);
  });

  it('tells a client that a method is unknown, and did not run', async () => {
    const { port } = await serve();
    const contract = parseContract(String(depot).replace('method ping(', 'method pong('));
    const error = await rejectionOf(clientOf({ contract, port, format: 'ntcf' }).call('ping'));
    expect(error).toMatchObject({
      status: 404,
      mayHaveRun: false,
      details: { kind: 'unknownMethod' },
    });
  });
});
