import { Controller, Logger } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { UbfEvent, UbfHandler } from 'nestjs-ubf';
import { binary, encode, loadContract, parseContract, thrift, tuple } from 'nestjs-ubf/core';
import type { Term, Tuple } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import {
  boot,
  clientOf,
  eventually,
  MemoryLogger,
  rejectionOf,
} from '../../../test/support/apps.js';
import { RawPeer, rawServer } from '../../../test/support/raw-peer.js';

const types = loadContract(new URL('../../../contracts/thrift.con', import.meta.url));
const contract = parseContract(
  `+NAME("maths"). +VSN("1").
  +TYPES
    twice()  :: {message, <<"twice">> | <<"Maths:twice">>, 'T-CALL', thrift_sequence(), thrift_struct()};
    byHand() :: {message, <<"Maths:byHand">>, 'T-CALL', thrift_sequence(), thrift_struct()};
    log()    :: {message, <<"log">>, 'T-ONEWAY', thrift_sequence(), thrift_struct()}.
  +ANYSTATE
    twice() => thrift_answer(); byHand() => thrift_answer();
    EVENT <= log(); EVENT <= thrift_oneway().`,
  { imports: [{ contract: types }] },
);
const signature = { args: { n: [1, thrift.i32, 'required'] }, returns: thrift.i32 } as const;
const twice = thrift.method('twice', signature);
const log = thrift.method('log', { args: { line: [1, thrift.string] } });
const bare = (name: string, id = 0) => thrift.method(name, { args: {} }).call({}, id);
const changed = (message: Tuple, place: number, item: Term) =>
  tuple(...message.items.map((each, at) => (at === place ? item : each)));

describe('a client of a stock Thrift server', () => {
  /** Like a stock server, it refuses every method but its own, in a one-way message too. */
  async function stock(tamper = (reply: Tuple) => reply) {
    const ids: number[] = [];
    const port = await rawServer(async (peer) => {
      for (let term; (term = await peer.next().catch(() => undefined)) !== undefined;) {
        const { items } = term as Tuple;
        const message = items.length === 2 ? items[1] : term;
        const { name, sequenceId } = thrift.header(message);
        ids.push(sequenceId);
        const reply = name.endsWith('twice')
          ? twice.reply(message, 2 * twice.args(message).n)
          : thrift.exception(message, 'unknown', 'unknownMethod');
        peer.write(encode('ntbf', tamper(reply), { from: 'server' }));
      }
    }, 'ntbf');
    return { ids, client: clientOf({ contract, port, format: 'ntbf' }) };
  }

  it.each([
    ['does not know', log.oneway({ line: 'a' })],
    ['takes for a call', twice.oneway({ n: 50 })],
  ])('gets its own replies after a one-way message that the server %s', async (_, oneway) => {
    const { client, ids } = await stock();
    const logger = new MemoryLogger();
    Logger.overrideLogger(logger);
    await client.connect();
    for (const n of [1, 2, 3]) {
      await firstValueFrom(client.emit('thrift_oneway', oneway));
      expect(twice.result(await client.call(twice.call({ n })))).toBe(2 * n);
    }
    expect(new Set(ids).size).toBe(6);
    expect(logger.lines[0]).toContain('the server answered a one-way message');
  });

  it('gives a caller back the sequence id that it chose', async () => {
    const { client } = await stock();
    expect(thrift.header(await client.call(twice.call({ n: 1 }, 77))).sequenceId).toBe(77);
  });

  it.each(['twice', 'Maths:twice'])('takes the reply %s to a multiplexed call', async (name) => {
    const { client } = await stock((reply) => changed(reply, 1, binary(name)));
    const call = thrift.method('Maths:twice', signature).call({ n: 4 });
    expect(twice.result(await client.call(call))).toBe(8);
  });

  it.each([
    ['sequence id', 3, 0, 'no call has the sequence id'],
    ['name', 1, binary('thrice'), "another method's reply"],
  ])('fails a call whose reply has another %s', async (_, place, item, problem) => {
    const { client } = await stock((reply) => changed(reply, place, item));
    expect((await rejectionOf(client.call(twice.call({ n: 1 })))).message).toContain(problem);
  });
});

describe('a server for stock Thrift clients', () => {
  @Controller()
  class Maths {
    readonly lines: string[] = [];

    @UbfHandler(contract.anystate.twice!)
    twice(@Payload() request: unknown) {
      const { n } = twice.args(request);
      // Stands for a faulty reply from some other server, which is not the caller's fault.
      if (n < 0) twice.result(log.reply(request, undefined));
      return twice.reply(request, 2 * n);
    }

    @UbfHandler(contract.anystate.byHand!)
    byHand(@Payload() [head, name, , id, body]: unknown[]) {
      return [head, name, 'T-REPLY', id, body];
    }

    @UbfEvent(contract.clientEvents.log!)
    log(@Payload() message: unknown) {
      this.lines.push(log.args(message).line);
    }

    @UbfEvent(contract.clientEvents.thrift_oneway!)
    other() {}
  }

  async function serve() {
    const { app, port } = await boot(
      { controllers: [Maths] },
      { format: 'ntbf', startService: contract },
    );
    const peer = await RawPeer.connect(port, 'ntbf');
    const ask = (...messages: Term[]) =>
      peer.ask(Buffer.concat(messages.map((message) => encode('ntbf', message))));
    const failure = async (message: Term) =>
      (await rejectionOf(ask(message).then((reply) => twice.result(reply)))).cause;
    return { ask, failure, lines: app.get(Maths).lines };
  }

  it('takes a one-way method that comes as a call, as from Go, and does not answer it', async () => {
    const { ask, lines } = await serve();
    const reply = await ask(log.call({ line: 'from Go' }, 1), twice.call({ n: 2 }, 2));
    expect(thrift.header(reply)).toEqual({ name: 'twice', type: 'T-REPLY', sequenceId: 2 });
    await eventually(() => expect(lines).toEqual(['from Go']));
  });

  it('still refuses an unknown method, though any one-way message is allowed', async () => {
    const { failure } = await serve();
    expect(await failure(bare('unheard'))).toMatchObject({ kind: 'unknownMethod' });
  });

  it.each([
    ['twice', thrift.method('Maths:twice', signature).call({ n: 1 })],
    ['byHand', bare('Maths:byHand')],
    ['unheard', bare('Maths:unheard')],
  ])("answers a multiplexed call of %s without the service's name", async (name, call) => {
    const { ask } = await serve();
    expect(thrift.header(await ask(call)).name).toBe(name);
  });

  it('answers PROTOCOL_ERROR for a missing required argument, and for no fault of its own', async () => {
    const { failure } = await serve();
    expect(await failure(bare('twice'))).toEqual({
      kind: 'protocolError',
      message: "the Thrift field 'n' (id 1, T-I32) is missing",
    });
    expect(await failure(twice.call({ n: -1 }))).toMatchObject({ kind: 'internalError' });
  });
});
