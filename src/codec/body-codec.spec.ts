import { DEFAULT_MESSAGE_LIMITS } from '../term/limits.js';
import { tuple } from '../term/term.js';
import { BodyCodec } from './body-codec.js';
import { NO_RECORDS } from './format.js';
import { resolveFormat } from './formats.js';

const term = Array.from({ length: 40_000 }, (_, i) => tuple(i));

describe.each(['ubf', 'jsf', 'tbf'] as const)('a long body in %s', (name) => {
  const codec = new BodyCodec(resolveFormat(name), DEFAULT_MESSAGE_LIMITS, 'client');
  const body = Buffer.from(codec.encode(term, NO_RECORDS));
  const inSteps = (bytes: Uint8Array) => {
    const steps = codec.decodeInSteps(bytes, NO_RECORDS);
    for (let pauses = 0; ; pauses++) {
      const step = steps.next();
      if (step.done) return { pauses, term: step.value };
    }
  };

  it('is decoded in steps, to the same term', () => {
    const decoded = inSteps(body);
    expect(decoded.pauses).toBeGreaterThan(3);
    expect(JSON.stringify(decoded.term) === JSON.stringify(term)).toBe(true);
  });

  it('must be exactly one message', () => {
    expect(() => inSteps(body.subarray(0, -2))).toThrow('ends before the message does');
    expect(() => inSteps(Buffer.concat([body, body]))).toThrow('more follows the message');
  });
});
