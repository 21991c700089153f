// The expected terms are what the Erlang reference's parser gives, in v2.2.4 and v1.15.7.
import { compileContract } from '../contract/parse-contract.js';
import { parseTerm } from '../term/notation.js';
import { isAtom, type Tuple } from '../term/term.js';
import { contractFromTerm } from './contract-from-term.js';
import { contractToTerm } from './contract-to-term.js';

function answerFor(body: string) {
  const answer = contractToTerm(
    compileContract(`+NAME("x"). +VSN("1"). ${body}`, {}).tree,
  ) as Tuple;
  expect(contractToTerm(contractFromTerm(answer).tree)).toEqual(answer);
  const [, states, , types] = answer.items.map((part) => (part as Tuple).items[1] as Tuple[]);
  return { states: states!, types: types! };
}

describe('the answer to contract', () => {
  it.each([
    [':: ok "hi"', '{{atom, ok}, [104, 105]}'],
    [
      ':: atom(nonundefined, ascii)?',
      '{{prim, 0, 1, {predef, {atom, [ascii, nonundefined]}}}, []}',
    ],
    [':: [ok]{2,} | ..-1', '{{alt, {list, 2, infinity, {atom, ok}}, {range, infinity, -1}}, []}'],
    [
      ':: #r{a = 1 :: 1..9, b :: 2}',
      '{{record, r, [a, b], [[{integer, 1}], []], {{atom, r}, {range, 1, 9}, {integer, 2}}}, []}',
    ],
    [
      ':: ##r{a :: 1}',
      `{{record_ext, r, ['$fields', '$extra', a], [[['$fields', '$extra', a]], [], []],
        {{atom, r}, {alt, {atom, undefined}, {tuple, [{atom, '$fields'}, {atom, '$extra'}, {atom, a}]}},
         {predef, any}, {integer, 1}}}, []}`,
    ],
    [
      '= ##r{a = 1}',
      '{{record_ext, r, [{alt, {atom, undefined}, {tuple, [{atom, a}]}}, {predef, term}, {integer, 1}]}, []}',
    ],
  ])('lays out t() %s as the reference does', (definition, expected) => {
    const { types } = answerFor(`+TYPES t() ${definition}.`);
    expect(types.find(({ items }) => isAtom(items[0], 't'))!.items[1]).toEqual(parseTerm(expected));
  });

  it.each([
    ['::', '[busy, open]'],
    ['=', '[open, busy]'],
  ])('lists the states of a %s contract as %s', (sign, expected) => {
    const { states } = answerFor(
      `+TYPES ok() ${sign} ok. +STATE open ok() => ok() & busy. +STATE busy ok() => ok() & open.`,
    );
    expect(states.map(({ items }) => items[0])).toEqual(parseTerm(expected));
  });
});
