// A client on the public API alone, which runs on whichever version of the package it lies in.
// Its argument is JSON: the client's options by the name of each route. It prints what it saw on each.
import 'reflect-metadata';
import { isDeepStrictEqual } from 'node:util';
import { firstValueFrom, take, toArray } from 'rxjs';
import { jsonRpc, UbfClient } from 'nestjs-ubf';
import { atom, formatTerm, loadContract, tuple } from 'nestjs-ubf/core';

const contract = loadContract(new URL('till.con', import.meta.url));
const SAMPLE = { text: 'zoë', data: Buffer.from('é'), ratio: 2, tags: ['a'], note: undefined };

const failureOf = (call) =>
  call.then(
    () => 'no failure',
    ({ code, reason }) => (reason === undefined ? code : `${code}: ${formatTerm(reason)}`),
  );

async function withClient(options, use) {
  const client = new UbfClient({ timeout: 20_000, ...options });
  try {
    return await use(client);
  } finally {
    await client.close();
  }
}

async function calls(client) {
  const echoes = async (note) =>
    isDeepStrictEqual(await client.call(['echo', { ...SAMPLE, note }]), { ...SAMPLE, note });
  return {
    refusal: await failureOf(client.call('refuse')),
    crash: await failureOf(client.call('crash')),
    faultyReply: await client.call('lie').catch(({ code }) => code),
    echoes: await Promise.all([undefined, -1, 2n ** 60n].map(echoes)),
  };
}

async function sessions(client) {
  const [ann, bob] = await Promise.all([client.openSession(), client.openSession()]);
  const events = firstValueFrom(ann.events().pipe(take(2), toArray()));
  const steps = [];
  const step = async (session, request) => steps.push([await session.call(request), session.state]);
  await step(ann, 'open');
  await step(bob, 'open');
  await step(ann, { sku: 'tea', count: 2 });
  await step(bob, { sku: 'jam', count: 5 });
  ann.emit('ping', ['ping', 7]);
  const heard = await events;
  await step(ann, 'pay');
  await Promise.all([ann.close(), bob.close()]);
  return { steps, heard, banned: await failureOf(client.openSession({ args: 'thief' })) };
}

/** With no contract the client checks nothing, so the breaches are the server's to find. */
async function breaches(client) {
  return [
    await failureOf(client.call(atom('pay'))),
    await failureOf(client.call(tuple(atom('echo'), 1))),
  ];
}

async function visit({ url, version, ...socket }) {
  if (url)
    return { calls: await withClient({ contract, transport: jsonRpc({ url, version }) }, calls) };
  return {
    calls: await withClient({ contract, ...socket }, calls),
    fetched: await withClient({ contract: 'remote', service: 'till', ...socket }, calls),
    sessions: await withClient({ contract, startSession: true, ...socket }, sessions),
    breaches: await withClient({ service: 'till', ...socket }, breaches),
  };
}

const seen = {};
for (const [name, route] of Object.entries(JSON.parse(process.argv[2])))
  seen[name] = await visit(route).catch((error) => error.stack);
console.log(JSON.stringify(seen));
