// Needs `thrift`, from Debian's thrift-compiler. Its generated code runs on the stock npm library.
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { UbfEvent, UbfHandler } from 'nestjs-ubf';
import { loadContract, parseContract, thrift } from 'nestjs-ubf/core';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { firstValueFrom } from 'rxjs';
import { boot, clientOf, rejectionOf } from '../support/apps.js';
import { startProcess } from './peers/process.js';

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));

const contract = parseContract(
  `+NAME("calculator"). +VSN("1.0").
  +TYPES
    divide() :: {message, <<"divide">>, 'T-CALL', thrift_sequence(), thrift_struct()};
    mirror() :: {message, <<"mirror">>, 'T-CALL', thrift_sequence(), thrift_struct()};
    reset()  :: {message, <<"reset">>, 'T-CALL', thrift_sequence(), thrift_struct()};
    crash()  :: {message, <<"crash">>, 'T-CALL', thrift_sequence(), thrift_struct()}.
  +ANYSTATE
    divide() => thrift_answer();
    mirror() => thrift_answer();
    reset()  => thrift_answer();
    crash()  => thrift_answer();
    EVENT    <= thrift_oneway().`,
  { imports: [{ contract: loadContract(pathOf('../../contracts/thrift.con')) }] },
);

const Sample = thrift.struct({
  flag: [1, thrift.bool],
  tiny: [2, thrift.byte],
  small: [3, thrift.i16],
  large: [4, thrift.i64],
  ratio: [5, thrift.double],
  text: [6, thrift.string],
  data: [7, thrift.binary],
  points: [8, thrift.list(thrift.struct({ x: [1, thrift.i32], y: [2, thrift.i32] }))],
  ids: [9, thrift.set(thrift.i32)],
  table: [10, thrift.map(thrift.string, thrift.list(thrift.i32))],
  absent: [11, thrift.string, 'optional'],
});
const divide = thrift.method('divide', {
  args: { a: [1, thrift.i32], b: [2, thrift.i32] },
  returns: thrift.double,
  throws: { impossible: [1, thrift.struct({ why: [1, thrift.string] })] },
});
const mirror = thrift.method('mirror', { args: { sample: [1, Sample] }, returns: Sample });
const reset = thrift.method('reset', { args: {} });
const crash = thrift.method('crash', { args: {} });
const log = thrift.method('log', { args: { line: [1, thrift.string] } });

/** The same as the stock client sends. */
const sample = {
  flag: true,
  tiny: -128,
  small: -300,
  large: 2n ** 63n - 1n,
  ratio: 0.1,
  text: 'é€😀',
  data: Buffer.from([0, 255]),
  points: [{ x: 1, y: -2 }],
  ids: [3, 1],
  table: new Map([
    ['a', [1, 2]],
    ['b', []],
  ]),
};

@Controller()
class CalculatorController {
  readonly received: unknown[] = [];

  @UbfHandler(contract.anystate.divide!)
  divide(@Payload() request: unknown) {
    const { a, b } = divide.args(request);
    return b === 0
      ? divide.raise(request, { impossible: { why: 'b is zero' } })
      : divide.reply(request, a / b);
  }

  @UbfHandler(contract.anystate.mirror!)
  mirror(@Payload() request: unknown) {
    const given = mirror.args(request).sample;
    this.received.push(given);
    return mirror.reply(request, given);
  }

  @UbfHandler(contract.anystate.reset!)
  reset(@Payload() request: unknown) {
    return reset.reply(request, undefined);
  }

  @UbfHandler(contract.anystate.crash!)
  crash() {
    throw new Error('a secret detail');
  }

  @UbfEvent(contract.clientEvents.thrift_oneway!)
  log(@Payload() message: unknown) {
    this.received.push(log.args(message).line);
  }
}

let generated: string;

beforeAll(() => {
  generated = mkdtempSync(join(tmpdir(), 'ubf-thrift-'));
  execFileSync('thrift', [
    '--gen',
    'js:node,es6',
    '-out',
    generated,
    pathOf('peers/calculator.thrift'),
  ]);
});

afterAll(() => rmSync(generated, { recursive: true, force: true }));

describe.each([
  ['ntbf', 'TBufferedTransport'],
  ['fntbf', 'TFramedTransport'],
] as const)('%s and the stock %s', (format, transport) => {
  const stock = (...args: string[]) =>
    startProcess(
      process.execPath,
      [pathOf('peers/thrift-peer.cjs'), generated, transport, ...args],
      {
        NODE_PATH: pathOf('../../node_modules'),
      },
    );

  it('serves a generated client: results, both kinds of exception and one-way messages', async () => {
    const { app, port } = await boot(
      { controllers: [CalculatorController] },
      { format, startService: contract },
    );
    expect(JSON.parse(await stock(String(port)).finished)).toEqual({
      mirrored: {
        ...sample,
        large: '7fffffffffffffff',
        data: [0, 255],
        table: { a: [1, 2], b: [] },
        absent: null,
      },
      declared: { name: 'Impossible', why: 'b is zero' },
      crashed: {
        name: 'TApplicationException',
        type: 6,
        message: 'serverBrokeContract: Internal server error',
      },
      missing: {
        name: 'TApplicationException',
        type: 1,
        message: expect.stringContaining("'missing'"),
      },
      reset: 'undefined',
      quotients: [1, 0.5, 0.25, 0.125],
    });
    expect(app.get(CalculatorController).received).toEqual(['one way', sample]);
  });

  it('calls a generated server: results, both kinds of exception and one-way messages', async () => {
    const server = stock();
    const client = clientOf({ contract, format, port: await server.port() });
    const failure = (call: Promise<unknown>, method: { result(reply: unknown): unknown }) =>
      rejectionOf(call.then((reply) => method.result(reply)));

    await firstValueFrom(client.emit('thrift_oneway', log.oneway({ line: 'one way' })));
    expect(mirror.result(await client.call(mirror.call({ sample })))).toEqual(sample);
    expect(await failure(client.call(divide.call({ a: 1, b: 0 })), divide)).toMatchObject({
      code: 'refused',
      cause: { impossible: { why: 'b is zero' } },
    });
    expect(await failure(client.call(crash.call({})), crash)).toMatchObject({
      code: 'refused',
      cause: { message: 'it broke', kind: 'unknown' },
    });
    expect(reset.result(await client.call(reset.call({})))).toBeUndefined();
    const replies = await Promise.all(
      [1, 2, 4, 8].map((b) => client.call(divide.call({ a: 1, b }))),
    );
    expect(replies.map((reply) => divide.result(reply))).toEqual([1, 0.5, 0.25, 0.125]);

    await client.close();
    expect(await server.finished).toContain('logged one way\n');
  });

  it('gives each call its own reply when the stock server answers a later one first', async () => {
    const client = clientOf({ contract, format, port: await stock().port() });
    // The stock server takes its time over a negative divisor.
    const divisors = [-1, 2, -4, 8];
    const replies = await Promise.all(divisors.map((b) => client.call(divide.call({ a: 1, b }))));
    expect(replies.map((reply) => divide.result(reply))).toEqual(divisors.map((b) => 1 / b));
  });
});
