// Holds many sessions, then churns connections, against a server of its own on loopback.
// Fails if a call goes wrong, a stop hook is missed or the heap grows. Needs `npm run build`.
//
//   npm run soak -- [--sessions 10000] [--connections 100000]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { UbfClient } from 'nestjs-ubf';
import { loadContract } from 'nestjs-ubf/core';

const AT_ONCE = 50;
const SAMPLES = 10;
const LONGEST_RUN = 20 * 60_000;
/** From the first sample to the last. Over the default run, a leak of 24 bytes a connection passes it. */
const MOST_GROWTH = 2 * 1024 * 1024;

const { values } = parseArgs({
  options: {
    sessions: { type: 'string', default: '10000' },
    connections: { type: 'string', default: '100000' },
  },
});
const [sessions, connections] = ['sessions', 'connections'].map((name) => {
  const count = Number(values[name]);
  if (Number.isInteger(count) && count >= SAMPLES) return count;
  console.error(`--${name} must be a whole number from ${SAMPLES} up`);
  return process.exit(2);
});

setTimeout(() => assert.fail('the soak test ran out of time'), LONGEST_RUN).unref();

const support = (name) => fileURLToPath(new URL(`../test/support/${name}`, import.meta.url));
const setup = JSON.stringify({ options: { maxConnections: sessions + 10 * AT_ONCE } });
// The server ends when its input does, so it cannot outlive this process.
const server = spawn(
  process.execPath,
  ['--expose-gc', '--max-old-space-size=256', support('lab-server.js'), setup],
  {
    stdio: 'pipe',
  },
);
createInterface(server.stderr).on('line', (line) => {
  // Some connections end inside a message on purpose.
  if (!/incomplete message|left out of the log/.test(line)) console.error(line);
});
const onEarlyExit = () => assert.fail('the server ended early');
server.once('exit', onEarlyExit);
const [line] = await once(createInterface(server.stdout), 'line');
const port = JSON.parse(line).ubf;
const client = new UbfClient({
  contract: loadContract(support('lab.con')),
  port,
  connectTimeout: 60_000,
});

const mib = (bytes) => `${(bytes / 1024 / 1024).toFixed(1)} MiB`;

/** The server's figures after a full collection, once it has just this many other sessions. */
async function measure(label, live) {
  for (;;) {
    const stats = Object.fromEntries(
      (await client.call('stats')).map(({ items: [{ name }, value] }) => [name, value]),
    );
    const others = stats.started - stats.stopped - 1;
    assert.ok(others >= live, `${live} sessions should be live, but ${others} are`);
    if (others === live) {
      console.log(
        `${label.padEnd(26)} heap ${mib(stats.heapUsed).padStart(10)}   resident ${mib(stats.rss).padStart(10)}`,
      );
      return stats;
    }
    await sleep(250);
  }
}

async function inParallel(count, task) {
  let next = 0;
  const work = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

/** One connection's life. Each way to end one gets its share. */
async function visit(i) {
  const socket = connect(port, '127.0.0.1').setEncoding('latin1');
  const closed = once(socket, 'close');
  let heard = '';
  const hasAll = () => heard.includes(`{'note',${i}}}$`) && heard.includes(`\n{${i},'none'}$`);
  socket.write(`'listen'$ {'say' 1 ${i}}$ {'echo' ${i}}$`);
  socket.on('data', (text) => {
    if (hasAll()) return;
    heard += text;
    if (!hasAll()) return;
    // Most are reset, or their ports would be out of use for a minute each.
    if (i % 10 === 0) socket.end();
    else if (i % 10 === 1) socket.write("{'echo' \"half", () => socket.resetAndDestroy());
    else socket.resetAndDestroy();
  });
  await closed;
  assert.ok(hasAll(), `connection ${i} heard ${heard}`);
}

const idle = await measure('idle', 0);
const held = [];
let notes = 0;
await inParallel(sessions, async () => {
  const session = await client.openSession();
  session.events().subscribe(() => notes++);
  await session.call('listen');
  held.push(session);
});
await client.call(['shout', 1, 'hello']);
await inParallel(sessions, async (i) => assert.equal(await held[i].call(['echo', i]), i));
assert.equal(notes, sessions, 'every session should hear one event');
const full = await measure(`${sessions} sessions`, sessions);
console.log(`${Math.round((full.heapUsed - idle.heapUsed) / sessions)} bytes of heap a session`);
await inParallel(sessions, (i) => held[i].close());
await measure('all closed', 0);

const samples = [];
const batch = Math.ceil(connections / SAMPLES);
for (let round = 1; round <= SAMPLES; round++) {
  await inParallel(batch, visit);
  samples.push(await measure(`after ${round * batch} connections`, 0));
}
const growth = samples.at(-1).heapUsed - samples[0].heapUsed;
console.log(
  `the heap changed by ${Math.round(growth / 1024)} KiB from the first sample to the last`,
);
assert.ok(growth < MOST_GROWTH, 'the heap is not flat');
assert.equal(samples.at(-1).stopped, sessions + batch * SAMPLES);

await client.close();
server.off('exit', onEarlyExit).kill('SIGTERM');
await once(server, 'exit');
