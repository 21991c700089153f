import { contractOf } from '../../test/support/contracts.js';
import type { UbfContractError } from './fault.js';
import { warningsOf } from './warnings.js';

const OTHERS = 'item() :: #item{}; ok() :: ok; full() :: {error, full}';
const warned = (type: string) => warningsOf(contractOf(`+TYPES t() :: ${type}; ${OTHERS}.`));

function faultsOf(types: string) {
  try {
    return contractOf(`+TYPES ${types}. +ANYSTATE t() => t().`) && [];
  } catch (error) {
    return (error as UbfContractError).faults;
  }
}

describe('a slip that is legal', () => {
  it.each([
    ['#r{name :: string}', 'atom_for_type', 'Write ubfstring().'],
    ['#r{n :: number | undefined}', 'atom_for_type', 'Write integer() or float()'],
    ['[boolean]', 'atom_for_type', 'Write boolean().'],
    ['{get, integer}', 'atom_for_type', 'Write integer().'],
    ['string', 'atom_for_type', 'Write ubfstring().'],
    ['#r{at :: date}', 'atom_for_type', 'ubf:common'],
    ['#r{first :: item}', 'atom_for_type', 'Write item().'],
    ['{add, item}', 'atom_for_type', 'Write item().'],
    ['#r{id :: id}', 'atom_for_type', 'Write id(), and define'],
    ['item() | null', 'atom_for_type', 'Write undefined'],
    ['#r{name :: string()?}', 'string_for_text', 'write ubfstring().'],
    ['{nonempty_string(), 1}', 'string_for_text', '@length 1..'],
    ['#r{tags :: [[atom()]]?}', 'list_for_optional', 'Write [[atom()]] | undefined.'],
  ])('%s is warned of', (type, code, mend) => {
    expect(warned(type)).toMatchObject([{ code, name: 't', hint: expect.stringContaining(mend) }]);
  });

  it.each([
    "#r{kind :: 'string'}",
    '#r{kind :: string | image}',
    '#r{status :: ok}',
    '{string, ubfstring()}',
    '{error, timeout} | {error, full}',
    "{'#S', string()} | [char()]",
    '#r{tags :: [atom()]{0,1}, more :: [atom()] | undefined}',
    '[atom()]?',
  ])('%s is taken as meant', (type) => {
    expect(warned(type)).toEqual([]);
  });

  it('is not seen in a command that is named like a type', () => {
    const contract = contractOf('+TYPES ls() :: rows; rows() :: [1]. +ANYSTATE ls() => rows().');
    expect(warningsOf(contract)).toEqual([]);
  });

  it('is mended in the words of its dialect', () => {
    expect(warningsOf(contractOf('+TYPES t() = #r{a = string, b = string()}.'))).toMatchObject([
      { hint: expect.stringContaining('Write string().') },
    ]);
  });
});

describe('a slip that is a fault', () => {
  it.each([
    ['Date', 'Write date(), which % @import "ubf:common" defines.'],
    ['OrderLine', 'Write orderLine() for a type.'],
    ['#r{note?: string}', 'Write note :: type()?'],
    ['#r{note: string; more?: number;}', 'name :: type'],
    ['#r{note :: string?}', 'Write ubfstring()?.'],
    ['#r{id :: id}; id() :: 1..9', 'For the type, write id() there.'],
    ['int()', 'Write integer()'],
    ['bool()', 'Write boolean().'],
    ['bytes()', 'Write binary().'],
    ['map()', '"@map"'],
    ['map(ubfstring(), integer())', '"@map"'],
    ['Record<string, Array<number>>', '"@map"'],
    ['list(T)', 'Write [T]'],
    ['list(integer())', 'Write [T]'],
    ['list(item)', '[item()]'],
    ['Array<string>', 'Write [T]'],
    ['integer()[]', 'Write [integer()].'],
    ['string[]', 'Write [ubfstring()].'],
    ['{name: string}', '#name{name :: type}'],
    ['{name :: atom()}', '#name{name :: type}'],
    ['#r{a :: ubfstring() "@length 1..3"}', 'Give this type a name'],
    ['#r{a :: 1,}', 'Remove the last comma.'],
    ['[a,]', 'Remove the last comma.'],
    ['atom(ascii,)', 'Remove the last comma.'],
  ])('%s has one fault, whose hint leads to the right form', (type, mend) => {
    expect(faultsOf(`t() :: ${type}`)).toMatchObject([{ hint: expect.stringContaining(mend) }]);
  });
});
