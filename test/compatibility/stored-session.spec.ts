// The session beside this file is as a release stored it. It is never written again: a deploy takes
// sessions from one release to the next.
import { readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import { MemorySessionStore } from 'nestjs-ubf';
import { CALL, OPEN, OPENED, REPLY } from '../../src/protocol/multiplex/frame.js';
import { tallyWith } from '../e2e/fixtures/tally.js';
import { boot, onCleanup } from '../support/apps.js';
import { FramePeer } from '../support/frame-peer.js';

const { id, token, sent, at, bytes } = JSON.parse(
  readFileSync('test/compatibility/stored-session-1.json', 'utf8'),
);

async function resumeFrom(stored: Uint8Array) {
  const clock = jest.spyOn(Date, 'now').mockReturnValue(at);
  onCleanup(() => clock.mockRestore());
  const sessionStore = new MemorySessionStore();
  await sessionStore.save(
    id,
    { service: 'tally', revision: 'r', expiresAt: at + 1_000, bytes: stored },
    undefined,
  );
  const seen: unknown[] = [];
  const resume = (info: unknown, { session }: any) =>
    seen.push(info, session.state, [...session.groups], Number(session.data.kept.get(1n)));
  const { port } = await boot(tallyWith({ sessionStore, resume }).metadata);
  const peer = await FramePeer.started(port);
  peer.send(OPEN, 2, 0, { token, nonce: 'n', received: 4, sent });
  return { peer, seen };
}

it('a session stored in form 1 goes on with its state, data, groups and undelivered reply', async () => {
  const { peer, seen } = await resumeFrom(Buffer.from(bytes, 'base64'));
  expect(await peer.next()).toMatchObject({ kind: OPENED, head: { received: 4, sent: 5 } });
  expect(await peer.next()).toMatchObject({ kind: REPLY, head: { state: 'parked' } });
  expect(seen).toEqual([{ from: 'store', version: '1' }, 'parked', ['all'], 5]);
  peer.send(CALL, 2, 1, '', "{'bump' 1}$");
  expect((await peer.next()).body).toMatch(/^\{'total'.8\}/);
  peer.socket.destroy();
});

it('a session in a later form is lost, with the reason', async () => {
  const { peer } = await resumeFrom(Buffer.from(bytes, 'base64').fill(2, 0, 1));
  expect((await peer.next()).head).toMatchObject({
    code: 'lost',
    message: 'a stored session is in the form 2, and this release reads 1',
  });
  peer.socket.destroy();
});
