// What every contestant sends and answers.
import { randomBytes } from 'node:crypto';
import type { Annotated } from './annotated.contract.js';
import type { Stateful } from './stateful.contract.js';

export const SMALL: Stateful.Small = { user: 'alice', text: 'hello, world', count: 42 };

export const rowsOf = (count: number): Stateful.Rows =>
  Array.from({ length: count }, (_, index) => ({
    id: 100_000 + index,
    name: `User ${index}`,
    email: `user${index}@example.com`,
    age: 18 + (index % 60),
    active: index % 3 > 0,
  }));

export const ROWS: Stateful.Rows = rowsOf(1_000);
export const BLOB: Buffer = randomBytes(1024 * 1024);
export const SLOW_MILLISECONDS = 5;
export const GROUP_SIZE = 1_000;
export const HOST = '127.0.0.1';
export const GRPC = { package: 'bench', protoPath: 'bench/bench.proto' };

/** The event of the fan-out, as it is on the wire. */
export const EVENT_BYTES: Buffer = Buffer.from(
  `{'event_out',{'small',"alice","hello, world",42}}$\n`,
);

export const ANNOTATED_ROWS: Annotated.Rows = ROWS.map(({ id, name, email, active }) => ({
  id,
  name,
  email,
  joined: new Date(1_700_000_000_000 + Number(id) * 60_000),
  active,
}));

/** In `mixed`, one call in this many is a long one. */
export const LONG_EVERY = 100;
export const LONG_MILLISECONDS = 50;
export const PRICE = 250;
