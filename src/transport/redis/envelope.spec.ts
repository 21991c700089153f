import fc from 'fast-check';
import { seeded, terms, texts } from '../../../test/support/arbitraries.js';
import { DEEPEST } from '../../term/limits.js';
import { atom, float, proplist, tagged, tuple, type Term } from '../../term/term.js';
import { readEnvelope, writeEnvelope } from './envelope.js';

const of = (event: Term, name = 'nest') =>
  ({ to: 'group', name, except: ['a.1'], service: 'irc', event }) as const;
// Redis carries bytes, so the text goes through UTF-8 on its way.
const trip = (broadcast: ReturnType<typeof of>) =>
  readEnvelope('reader', Buffer.from(writeEnvelope('writer', broadcast)).toString());

describe('a broadcast on the Redis channel', () => {
  it('comes back the same, whatever its term and its group', () => {
    fc.assert(
      fc.property(terms, texts, (event, name) => {
        expect(trip(of(event, name))).toEqual(of(event, name));
      }),
      seeded(500),
    );
  });

  it.each<[string, Term]>([
    ['floats that are not finite', [float(NaN), float(Infinity), float(-Infinity), float(-0)]],
    ['a long atom beyond Latin-1', atom('名'.repeat(300))],
    ['big integers', [-(10n ** 400n), 2n ** 53n]],
    ['a proplist with odd keys', proplist([[atom('$R'), tagged('', 'x\udcff')]])],
  ])('keeps %s', (_name, event) => {
    expect(trip(of(event))).toEqual(of(event));
  });

  it.each(['\x01', '\x1f', '\udcff', '\x1fz'])(
    'spends at most four bytes on each byte of %j',
    (unit) => {
      const event = unit.repeat(1_000);
      expect(writeEnvelope('w', of(event)).length).toBeLessThan(4 * event.length + 100);
      expect(trip(of(event))).toEqual(of(event));
    },
  );

  it('writes such a string in the words of version 1, and reads it in either form', () => {
    const event = '\x01'.repeat(12);
    const around = (json: string) => `w [1,"group","nest",["a.1"],"irc",${json}]`;
    expect(writeEnvelope('w', of(event))).toBe(
      around('["tuple",[["atom","#S"],["list",[1,1,1,1,1,1,1,1,1,1,1,1]]]]'),
    );
    expect(readEnvelope('r', around(JSON.stringify(event)))).toEqual(of(event));
  });

  it('keeps the deepest term there can be, and refuses far deeper', () => {
    const nested = (depth: number) =>
      of(Array.from({ length: depth }).reduce<Term>((inner) => tuple(inner), atom('x')));
    expect(JSON.stringify(trip(nested(DEEPEST)))).toBe(JSON.stringify(nested(DEEPEST)));
    const deep = `${'["list",['.repeat(50_000)}${']]'.repeat(50_000)}`;
    expect(() => readEnvelope('r', `w [1,"group","g",[],"s",${deep}]`)).toThrow('not a term');
  });

  it('is passed over by its writer', () => {
    expect(readEnvelope('writer', writeEnvelope('writer', of(1)))).toBeUndefined();
  });

  it.each([
    '',
    'secret',
    'w null',
    'w [2,"group","g",[],"s",1]',
    'w [1,"everyone","g",[],"s",1]',
    'w [1,"group",7,[],"s",1]',
    'w [1,"group","g",[7],"s",1]',
    ...[
      'null',
      '1.5',
      '{"$kind":"atom"}',
      '["atom",1]',
      '["atom","a","b"]',
      '["float","secret"]',
      '["integer",""]',
      '["binary","!"]',
      '["proplist",[[1]]]',
      '["tagged","t"]',
      '["secret",[]]',
    ].map((event) => `w [1,"group","g",[],"s",${event}]`),
  ])('is refused, and not quoted, if it is %j', (junk) => {
    expect(() => readEnvelope('r', junk)).toThrow(
      expect.objectContaining({ code: 'malformed', message: expect.not.stringMatching('secret') }),
    );
  });
});
