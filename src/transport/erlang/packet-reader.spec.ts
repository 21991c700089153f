import { ENVELOPE_BYTES, PacketReader } from './packet-reader.js';

function framed(body: Buffer) {
  const header = Buffer.alloc(4);
  header.writeUInt32BE(body.length);
  return Buffer.concat([header, body]);
}

describe('PacketReader', () => {
  const large = Buffer.alloc(ENVELOPE_BYTES + 11, 'abcdefg');
  const bodies = [Buffer.from('one'), Buffer.alloc(0), large, large.subarray(1), Buffer.alloc(0)];
  const stream = Buffer.concat(bodies.map(framed));

  it.each([1, 3, 4, 7, 4096, ENVELOPE_BYTES, stream.length])(
    'gives each packet, and only the start of an oversized one, from chunks of %i bytes',
    (step) => {
      const packets: unknown[] = [];
      const reader = new PacketReader(10, ({ bytes, size }) => packets.push([String(bytes), size]));
      for (let at = 0; at < stream.length; at += step) reader.push(stream.subarray(at, at + step));
      expect(packets).toEqual(
        bodies.map((body) => [
          String(body === large ? body.subarray(0, ENVELOPE_BYTES) : body),
          body.length,
        ]),
      );
      expect(reader.midPacket).toBe(false);
    },
  );

  it('holds no more than an envelope of a packet that claims 4 GiB', () => {
    const reader = new PacketReader(10, () => undefined);
    reader.push(Buffer.from('ffffffff', 'hex'));
    for (let i = 0; i < 20; i++) reader.push(large);
    expect([reader.midPacket, reader.held]).toEqual([true, ENVELOPE_BYTES]);
  });
});
