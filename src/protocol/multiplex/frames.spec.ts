import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { chunkSizes, seeded } from '../../../test/support/arbitraries.js';
import { UbfError } from '../../term/error.js';
import { joined } from '../../codec/byte-queue.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { FrameReader } from './frame-reader.js';
import { FrameWriter } from './frame-writer.js';
import { CALL, frame, MAX_PART_BYTES, PART, PING, type Frame } from './frame.js';

/** A writer whose peer takes nothing more than one write until it is told to. */
function writing() {
  const written: Uint8Array[] = [];
  const sink = {
    isFull: false,
    write(bytes: Uint8Array) {
      written.push(bytes);
      sink.isFull = true;
    },
  };
  const writer = new FrameWriter(sink, () => {});
  const drain = () => {
    sink.isFull = false;
    writer.resume();
  };
  const finish = async () => {
    for (drain(); writer.held > 0; drain()) await nextTurn();
    return Buffer.concat(written);
  };
  return { writer, drain, finish };
}

/** The frames in the bytes when they come in chunks of these sizes, and then the error, if any. */
function read(bytes: Uint8Array, sizes = [Infinity], limits = DEFAULT_MESSAGE_LIMITS) {
  const reader = new FrameReader(limits);
  const frames: Frame[] = [];
  try {
    for (let at = 0, i = 0; at < bytes.length;) {
      reader.push(bytes.subarray(at, (at += sizes[i++ % sizes.length]!)));
      for (let next; (next = reader.next());) frames.push(next);
    }
  } catch (error) {
    return { frames: frames.map(comparable), error };
  }
  return { frames: frames.map(comparable), midMessage: reader.midMessage };
}

const comparable = ({ body, ...rest }: Frame) => ({
  ...rest,
  body:
    body && (ArrayBuffer.isView(body) || 'pieces' in body)
      ? Buffer.from(joined(body as Uint8Array)).toString('latin1')
      : body,
});

const ids = fc.oneof(fc.nat(300), fc.integer({ min: 0, max: 2 ** 49 - 1 }));
const frames = fc.record({
  kind: fc.nat(255).filter((kind) => kind !== PART),
  session: ids,
  call: ids,
  head: fc.option(
    fc.record({ message: fc.string({ unit: 'binary' }), credit: ids }, { noNullPrototype: true }),
    { nil: undefined },
  ),
  body: fc.option(fc.uint8Array({ minLength: 1, maxLength: 200 }), { nil: undefined }),
});

async function bytesOf(all: Frame[]) {
  const { writer, finish } = writing();
  for (const each of all) writer.send(each, false);
  return finish();
}

describe('the frame reader', () => {
  it('gives what was written, however the bytes are cut', () =>
    fc.assert(
      fc.asyncProperty(fc.array(frames), chunkSizes, async (all, sizes) => {
        expect(read(await bytesOf(all), sizes)).toEqual({
          frames: all.map(comparable),
          midMessage: false,
        });
      }),
      seeded(100),
    ));

  it('reads damaged bytes the same however they are cut, and fails only with its own error', () => {
    const damage = fc.array(
      fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, PART, 0x80))),
      { minLength: 1 },
    );
    return fc.assert(
      fc.asyncProperty(
        fc.array(frames, { minLength: 1 }),
        damage,
        chunkSizes,
        async (all, changes, sizes) => {
          const bytes = await bytesOf(all);
          for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
          const limits = { ...DEFAULT_MESSAGE_LIMITS, maxMessageBytes: 100 };
          const whole = read(bytes, undefined, limits);
          expect(read(bytes, sizes, limits)).toEqual(whole);
          if (whole.error) expect(whole.error).toBeInstanceOf(UbfError);
        },
      ),
      seeded(200),
    );
  });

  it('keeps nothing of a body that is over the limit, and goes on after it', async () => {
    const bytes = await bytesOf([
      frame(CALL, 1, 1, undefined, Buffer.alloc(3 * MAX_PART_BYTES)),
      frame(PING, 1),
    ]);
    const reader = new FrameReader({ ...DEFAULT_MESSAGE_LIMITS, maxMessageBytes: 1_000 });
    const cut = 2 * MAX_PART_BYTES + 100;
    reader.push(bytes.subarray(0, cut));
    expect([reader.next(), reader.held < 100]).toEqual([undefined, true]);
    reader.push(bytes.subarray(cut));
    expect([reader.next()!.body, reader.next()!.kind]).toEqual([
      { length: 3 * MAX_PART_BYTES },
      PING,
    ]);
  });
});

describe('the frame writer', () => {
  const sends = fc.record({
    session: fc.nat(2),
    call: fc.nat(2),
    passes: fc.boolean(),
    size: fc.constantFrom(0, 1, 1, 300, MAX_PART_BYTES, MAX_PART_BYTES + 1, 2 * MAX_PART_BYTES + 7),
    drains: fc.boolean(),
  });

  it('loses nothing, and lets a frame pass only those that it need not follow', () =>
    fc.assert(
      fc.asyncProperty(fc.array(sends, { maxLength: 12 }), async (all) => {
        const { writer, drain, finish } = writing();
        const sent = all.map(({ session, call, passes, size, drains }, i) => {
          const each = frame(
            CALL,
            session,
            call,
            { credit: i },
            size ? Buffer.alloc(size, `${i}abc`) : undefined,
          );
          writer.send(each, passes);
          if (drains) drain();
          return comparable(each);
        });
        const got = read(await finish(), [50_000]).frames;
        const order = got.map(({ head }) => head!.credit!);
        expect(order.toSorted((a, b) => a - b)).toEqual([...all.keys()]);
        expect(got.every(({ body }, at) => body === sent[order[at]!]!.body)).toBe(true);
        const lanes = all.map(({ call, passes }) => (passes ? call : 0));
        for (const [at, i] of order.entries())
          for (const j of order
            .slice(at)
            .filter((j) => j < i && all[j]!.session === all[i]!.session))
            expect(lanes[i] !== lanes[j] && lanes[i]! * lanes[j]! > 0).toBe(true);
      }),
      seeded(60),
    ));

  it('cuts a large frame, so that small ones of other calls and sessions pass it', async () => {
    const { writer, finish } = writing();
    writer.send(frame(CALL, 1, 1, undefined, Buffer.alloc(3 * MAX_PART_BYTES)), true);
    for (const [session, call] of [
      [1, 1],
      [1, 2],
      [2, 1],
      [0, 0],
    ])
      writer.send(frame(PING, session, call), true);
    const { frames: got } = read(await finish());
    expect(got.map(({ kind, session, call }) => [kind, session, call])).toEqual([
      [PING, 1, 2],
      [PING, 2, 1],
      [PING, 0, 0],
      [CALL, 1, 1],
      [PING, 1, 1],
    ]);
  });
});
