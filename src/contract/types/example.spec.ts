import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, typeSections } from '../../../test/support/contracts.js';
import { formatTerm } from '../../term/format.js';
import { exampleOf } from './example.js';

const exampleFor = (text: string) =>
  exampleOf(contractOf(`+TYPES t() :: ${text}; group() :: ubfstring().`).type('t'));

describe('the example of a type', () => {
  it.each([
    ['{join, group(), ubfstring()}', '{join, "group", "text"}'],
    ['[group()]', '["group"]'],
    ['#item{sku :: binary(), count :: 5..9, note :: group()?}', '{item, <<"sku">>, 5, "group"}'],
    ['{node, t(), t()} | leaf', 'leaf'],
    ['[t()]', '[]'],
    ['{t()?}', '{{undefined}}'],
    ['[..-3]{2}', '[-3, -3]'],
    ["{'#S', [48..57]{4}}", '"0000"'],
    ['ubfproplist()', `{'#P', [{<<"key">>, anything}]}`],
  ])('%s is %s', (text, example) => {
    expect(formatTerm(exampleFor(text)!)).toBe(example);
  });

  it.each(['{t()}', '[t()]+', '[[a]{99999}]{99999}'])('does not exist for %s', (text) => {
    expect(exampleFor(text)).toBeUndefined();
  });

  it('matches the type, whatever it is', () => {
    fc.assert(
      fc.property(typeSections, (sections) => {
        const type = contractOf(sections.replace(' | 7;', ' | {t(), [u()]+};')).type('t');
        const example = exampleOf(type);
        fc.pre(example !== undefined);
        expect(type.matches(example!)).toBe(true);
      }),
      seeded(200),
    );
  });
});
