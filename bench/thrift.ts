// What a call of an imported Thrift service costs in each protocol. Both ends are in this process.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Payload } from '@nestjs/microservices';
import { UbfClient, UbfHandler, UbfServer } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { HOST, ROWS } from './messages.js';
import { median, printTable, shown } from './statistics.js';

const FORMATS = ['ubf', 'ntbf', 'fntbf', 'ntcf', 'fntcf'] as const;

const contract = parseContract(`+NAME("Users"). +VSN("1").
  +TYPES
    i32()  :: -2147483648..2147483647 "@thrift i32";
    row()  :: #row{id :: i32(), name :: ubfstring(), email :: ubfstring(), age :: i32(), active :: boolean()}
              "@thrift struct {1: id, 2: name, 3: email, 4: age, 5: active}";
    rows() :: [row()];
    take() :: #take{count :: i32()} "@thrift method take(1: count)".
  +ANYSTATE take() => rows().`);

@Controller()
class UsersController {
  @UbfHandler({ service: contract, request: 'take' })
  take(@Payload('count') count: number): unknown {
    return ROWS.slice(0, count);
  }
}

@Module({ controllers: [UsersController] })
class UsersModule {}

export async function reportThrift(milliseconds: number): Promise<void> {
  const listeners = FORMATS.map((format) => ({ host: HOST, port: 0, format }));
  const strategy = new UbfServer({ listeners, startService: contract });
  const app = await NestFactory.createMicroservice(UsersModule, { strategy, logger: false });
  await app.listen();
  const rows: string[][] = [];
  // The first pass warms up what all formats share.
  for (const [index, format] of [...FORMATS.entries(), ...FORMATS.entries()]) {
    const { port } = strategy.addresses[index]!;
    const client = new UbfClient({ contract, format, host: HOST, port });
    const row: string[] = [format];
    for (const count of [1, ROWS.length]) {
      const times: number[] = [];
      for (const end = performance.now() + 2 * milliseconds; performance.now() < end;) {
        const start = performance.now();
        await client.call({ count });
        times.push((performance.now() - start) * 1000);
      }
      // The first half warms up.
      row.push(shown(median(times.slice(Math.floor(times.length / 2)))));
    }
    rows[index] = row;
    await client.close();
  }
  await app.close();
  printTable('A call of a Thrift service, in µs', ['Format', '1 record', '1,000 records'], rows);
}
