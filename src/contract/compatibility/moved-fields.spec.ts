import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf } from '../../../test/support/contracts.js';
import { decode, encode } from '../../codec/codec.js';
import { compareContracts } from './compare.js';

const RULES = {
  request: '+STATE s m() => ok() & s.',
  reply: '+STATE s ok() => m() & s.',
  "server's event": '+STATE s ok() => ok() & s; EVENT => m().',
  "client's event": '+ANYSTATE EVENT <= m().',
};
const build = (type: string, rules = RULES.request) =>
  contractOf(rules, {
    imports: [
      {
        contract: contractOf(
          `+TYPES ok() :: ok; from() :: atom(); to() :: atom(); m() :: ${type}.`,
        ),
      },
    ],
  });
const record = (fields: string) => `#t{${fields.replace(/\w+/g, '$& :: ubfstring()')}}`;

describe('a field that changes its place', () => {
  it.each([
    [record('from, to'), record('to, from'), 'field_order'],
    [record('from, to'), record('to, memo'), 'field_order'],
    ['#t{a :: 1..5, b :: 1..2}', '#t{b :: 1..5, a :: 1..9}', 'field_order'],
    [
      '#t{a :: [{k, 1.5 | 2.5}], b :: [{k, 1.5}]}',
      '#t{b :: [{k, float()}], a :: [any()]}',
      'field_order',
    ],
    ['{t, from(), to()}', '{t, to(), from()}', 'item_order'],
    ['{t, from(), to()}', '#t{to :: atom(), from :: atom()}', 'item_order'],
  ])('breaks from %s to %s', (was, is, kind) => {
    expect(compareContracts(build(was), build(is))).toMatchObject({
      verdict: 'breaking',
      findings: [{ kind }],
    });
  });

  it.each([
    [record('from, to'), record('source, target')],
    ['{t, from(), atom()}', '{t, to(), atom()}'],
    ['{t, from(), to()} | {t, to(), from()}', '{t, to(), from()} | {t, from(), to()}'],
    ['#t{a :: {k, "x"}, b :: {k, "x"}}', '#t{b :: {k, "x"}, a :: {k, "x"}}'],
    ['{t, byte(), char()}', '{t, char(), 0..}'],
  ])('is not what happens from %s to %s', (was, is) => {
    expect(compareContracts(build(was), build(is)).findings).toEqual([]);
  });

  it('is a break exactly if a message arrives with other values, at any depth and in any direction', () => {
    const wrappers = [
      '@',
      '{k, @}',
      '[@]',
      '[@]+',
      '{1 | @, a} | b',
      "{'#P', [{binary(), @}]}",
      '{z, m()} | @',
    ];
    const order = fc
      .shuffledSubarray(['a', 'b', 'c'], { minLength: 3 })
      .map((all) => all.join(', '));
    fc.assert(
      fc.property(
        fc.array(fc.constantFrom(...wrappers), { maxLength: 3 }),
        fc.constantFrom(...Object.values(RULES)),
        order,
        order,
        fc.constantFrom('ubf' as const, 'ebf' as const),
        (layers, rules, ...[first, second, format]) => {
          const [was, is] = [first, second].map((fields) =>
            build(
              `{m, ${layers.reduce((inner, layer) => layer.replace('@', inner), record(fields))}}`,
              rules,
            ),
          );
          const { findings, cautions } = compareContracts(was!, is!);
          expect([findings.length, cautions]).toEqual([first === second ? 0 : 1, []]);
          for (const { request, reply, event } of findings) {
            const message = (event ?? reply ?? request)!;
            const arrived = decode(format, encode(format, message, { contract: was }), {
              contract: is,
            });
            expect(is!.toValue('m', arrived)).not.toEqual(was!.toValue('m', message));
          }
        },
      ),
      seeded(100),
    );
  });
});
