import fc from 'fast-check';
import { CALL, CANCEL, CLOSE, CREDIT, EVENT, FAIL } from '../../src/protocol/multiplex/frame.js';
import { GOAWAY, OPEN, PING, PONG, REPLY, START } from '../../src/protocol/multiplex/frame.js';
import { ITEM, OPENED } from '../../src/protocol/multiplex/frame.js';
import { UbfError } from 'nestjs-ubf';
import { bootLab, labClient } from '../production/lab.js';
import { eventually } from '../support/apps.js';
import { seeded } from '../support/arbitraries.js';
import { frameBytes, FramePeer } from '../support/frame-peer.js';
import { NOTHING_HELD, watchingHost } from '../support/hosts.js';
import { rawServer } from '../support/raw-peer.js';

const mostly = <Usual, Rare>(usual: fc.Arbitrary<Usual>, rare: fc.Arbitrary<Rare>) =>
  fc.noBias(fc.oneof({ weight: 30, arbitrary: usual }, rare));

/** Streams of frames that mostly make sense, so that they get somewhere before one does not. */
const streamsOf = (kinds: number[], sessions: number[], heads: object[], bodies: string[]) =>
  fc.array(
    mostly(
      fc
        .tuple(
          mostly(fc.constantFrom(...kinds), fc.nat(255)),
          mostly(fc.constantFrom(...sessions), fc.nat(3)),
          mostly(fc.constantFrom(1, 2, 3), fc.constantFrom(0, 2 ** 40)),
          mostly(fc.constantFrom<object | string>('', '', ...heads), fc.json()),
          mostly(fc.constantFrom(...bodies), fc.string()),
        )
        .map(([kind, session, ...rest]) =>
          frameBytes(kind, [PING, PONG, GOAWAY].includes(kind) ? 0 : session, ...rest),
        ),
      fc.uint8Array(),
    ),
    { maxLength: 40, size: 'max' },
  );

it('a server fed random frames blames only the peer, and lets go of everything', async () => {
  const { port, client, seen, logs, held } = await watchingHost(() =>
    bootLab({}, (value) => new Promise((resolve) => setImmediate(resolve, value))),
  );
  const good = client();
  const streams = streamsOf(
    [CALL, CALL, CALL, CALL, CALL, EVENT, EVENT, CANCEL, CANCEL, CREDIT, CLOSE, PING, PONG, GOAWAY],
    [1, 2, 3, 4],
    [
      { stream: true },
      { timeout: 0 },
      { credit: 2 ** 50 },
      { metadata: { a: 'b' } },
      { code: 'timeout' },
    ],
    [
      "{'echo' 1}$",
      "{'hold' 2}$",
      "{'note' 3}$",
      "'contract'$",
      `{'startSession' "lab" #}$`,
      `{'restartService' "lab" #}$`,
    ],
  );
  let replies = 0;
  await fc.assert(
    fc.asyncProperty(fc.boolean(), streams, fc.boolean(), async (keep, frames, resets) => {
      const peer = await FramePeer.greeted(port);
      const opening = [
        frameBytes(START, 0, 0, { version: 1, keep }),
        frameBytes(OPEN, 2),
        frameBytes(OPEN, 3, 0, { service: 'none' }),
        frameBytes(OPEN, 4, 0, { service: 'lab' }, '1$'),
      ];
      peer.socket.write(Buffer.concat(opening));
      await peer.until(() => peer.received.some(({ session }) => session === 4));
      peer.socket.write(Buffer.concat(frames));
      expect(await good.call(['hold', 1])).toBe(1);
      if (resets) peer.socket.resetAndDestroy();
      else peer.socket.end();
      const got = await peer.rest();
      replies += got.filter(({ kind }) => kind === REPLY).length;
      // Only an error of our own making has no message for the peer.
      expect(
        got.filter(({ head }) => head?.code === 'protocol_violation' && !head.message),
      ).toEqual([]);
    }),
    seeded(100),
  );
  await good.close();
  await eventually(() => expect(held()).toEqual(NOTHING_HELD));
  expect(seen.stopped.map(([id]) => id).sort()).toEqual(seen.started.map(({ id }) => id).sort());
  expect(logs.filter((line) => /TypeError|RangeError|Cannot read/.test(line))).toEqual([]);
  expect(replies).toBeGreaterThan(50);
});

it('a client fed random frames settles every call, with a reply or an error of its own', async () => {
  let answer: Uint8Array[];
  const port = await rawServer(({ socket }) => {
    socket.removeAllListeners('data').write(`{'ubf1.0' "lab" "[multiplex 1:]"}$`);
    socket.once('data', () =>
      socket.end(Buffer.concat([frameBytes(START, 0, 0, { version: 1 }), ...answer])),
    );
  });
  const streams = streamsOf(
    [OPENED, REPLY, REPLY, FAIL, EVENT, EVENT, ITEM, CREDIT, CLOSE, PING, PONG, GOAWAY],
    [1, 1, 2],
    [
      { state: 'stop' },
      { state: 'x' },
      { code: 'refused' },
      { status: 1, mismatch: { path: [{}], problem: '' } },
    ],
    [
      '',
      '1$',
      '#1&$',
      "{'note' 1}$",
      "{'serverBrokeContract' 1 #}$",
      "{'clientBrokeContract' 1 2}$",
    ],
  );
  await fc.assert(
    fc.asyncProperty(streams, async (frames) => {
      answer = frames;
      const client = labClient({ port, reconnect: false });
      const outcomes = await Promise.allSettled([
        client.call(['echo', 1]),
        client.stream(['flow', 1]).next(),
        client.meta.info(),
      ]);
      await client.close();
      for (const outcome of outcomes) {
        if (outcome.status === 'fulfilled') continue;
        expect(outcome.reason).toBeInstanceOf(UbfError);
        expect(outcome.reason.cause?.name ?? 'UbfError').not.toMatch(/TypeError|RangeError/);
      }
    }),
    seeded(100),
  );
});
