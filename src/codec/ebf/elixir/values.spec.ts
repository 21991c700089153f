// Real Elixir, over distribution and over `ebf`, is in test/interop.
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import fc from 'fast-check';
import { UbfHandler, UbfServer } from 'nestjs-ubf';
import { boot, clientOf } from '../../../../test/support/apps.js';
import { seeded } from '../../../../test/support/arbitraries.js';
import { annotatedSections, contractOf } from '../../../../test/support/contracts.js';
import { DEFAULT_MESSAGE_LIMITS, type MessageLimits } from '../../../term/limits.js';
import { atom, binary, float, proplist, tagged, tuple, type Term } from '../../../term/term.js';
import { termsOf } from '../../../testing/arbitrary.js';
import { codecContext } from '../../codec.js';
import { withMemoryCounter } from '../../memory-counter.js';
import { wrongRecordIn } from '../../wrong-record.js';
import { structOfDate } from './calendar.js';
import { elixirEbf } from './elixir.format.js';
import { elixirMap, NIL, struct, UNDEFINED } from './map.js';
import { ElixirReader } from './reader.js';
import { ElixirWriter } from './writer.js';

const b = binary;
const map = (fields: Record<string, Term>, module?: string) =>
  struct(module, Object.entries(fields));
const carried = (value: Term, limits?: Partial<MessageLimits>) =>
  elixirEbf.decode(elixirEbf.encode(value, codecContext()), codecContext({ limits }));

function typed(definition: string, limits = DEFAULT_MESSAGE_LIMITS) {
  const type = contractOf(`% @import "ubf:common"\n+TYPES t() :: ${definition}.`).type('t');
  return {
    write: (term: Term) => carried(new ElixirWriter(limits).write(type.shapes, term)),
    read: (value: Term) => new ElixirReader(limits).read(type.shapes, carried(value))?.term,
    guess: (value: Term) => new ElixirReader(limits).guess(type.shapes, value),
  };
}

const PETS = '#cat{name :: text()} | #dog{name :: text()}';
const IMAGES = 'a() | b(); a() :: binary() "@tag(a)"; b() :: binary() "@tag(b)"';
const ITEM = '#item{sku :: text(), note :: text()?}';
const item = tuple(atom('item'), 'a', UNDEFINED);
const calendar = atom('Elixir.Calendar.ISO');
const noon = { calendar, year: 2024, month: 2, day: 29, hour: 12, minute: 0, second: 0 };

describe("Elixir's values", () => {
  it.each<[string, Term, Term]>([
    ['text()', 'café', b('café')],
    ['text()?', UNDEFINED, NIL],
    ['nil | undefined', UNDEFINED, UNDEFINED],
    ['nil | undefined', NIL, NIL],
    ['atom()?', UNDEFINED, NIL],
    ["'café'", atom('cafÃ©'), atom('café')],
    ['text() | binary()', b('a'), b('a')],
    ['text() | binary()', 'a', 'a'],
    ['{a, text()} | {a, binary()}', tuple(atom('a'), 'x'), tuple(atom('a'), 'x')],
    ['text() | email()', 'a@b.cd', b('a@b.cd')],
    [ITEM, item, map({ sku: b('a'), note: NIL })],
    [`${ITEM} "@struct Shop.Item"`, item, map({ sku: b('a'), note: NIL }, 'Shop.Item')],
    [PETS, tuple(atom('cat'), 'Tom'), tuple(atom('cat'), b('Tom'))],
    ['#cat{lives :: 1..9} | #dog{name :: text()}', tuple(atom('cat'), 9), map({ lives: 9 })],
    ['[{text(), 1..9}] "@map"', [tuple('a', 1)], elixirMap([[b('a'), 1]])],
    ["{'#P', [{atom(), text()}]}", proplist([[atom('a'), 'x']]), [tuple(atom('a'), b('x'))]],
    ['json()', proplist([[b('a'), [UNDEFINED, 'x']]]), elixirMap([[b('a'), [NIL, b('x')]]])],
    ['date()', '2024-02-29', map({ calendar, year: 2024, month: 2, day: 29 }, 'Date')],
    ['date()', '2024-02-29T12:00:00.123456Z', structOfDate('2024-02-29T13:00:00.123456+01:00')!],
    ['timestamp()', -1, structOfDate('1969-12-31T23:59:59.999Z')!],
    ['timestamp()', 8e15, 8e15],
    ['binary() "@tag(jpg)"', tagged('jpg', b('a')), b('a')],
    [IMAGES, tagged('a', b('x')), tagged('a', b('x'))],
    ['any()', [proplist([[atom('a'), 'x']]), UNDEFINED], [map({ a: b('x') }), NIL]],
  ])('of %s go both ways (%#)', (definition, term, value) => {
    const { read, write } = typed(definition);
    expect(write(term)).toEqual(value);
    expect(read(value)).toEqual(term);
  });

  it.each<[string, Term, Term | undefined]>([
    [ITEM, map({ sku: b('a') }), item],
    [ITEM, elixirMap([[b('sku'), b('a')]]), item],
    [ITEM, map({ sku: b('a'), note: NIL, id: 7 }, 'Any.Schema'), item],
    [ITEM, map({ sku: b('a'), nose: b('x') }), undefined],
    [ITEM, map({ sku: b('a') }, 'Other'), undefined],
    [`${ITEM} "@struct Item"`, map({ sku: b('a'), note: NIL }, 'Other'), undefined],
    [PETS, map({ name: b('Rex') }), undefined],
    [PETS, map({ name: b('Rex') }, 'Zoo.Dog'), tuple(atom('dog'), 'Rex')],
    [IMAGES, b('x'), undefined],
    ['[{text(), 1..9}] "@map"', map({ a: 1 }), [tuple('a', 1)]],
    ['[{text(), 1..9}] "@map"', elixirMap([...map({ a: 1 }).pairs, [b('a'), 2]]), undefined],
    ['date()', map(noon, 'NaiveDateTime'), '2024-02-29T12:00:00Z'],
    [
      'date()',
      map({ ...noon, utc_offset: 3600, std_offset: 3600 }, 'DateTime'),
      '2024-02-29T10:00:00Z',
    ],
    ['date()', map({ ...noon, day: 30 }, 'DateTime'), undefined],
    ['date() "@length 10"', map(noon, 'DateTime'), undefined],
    ['date()', b('2024-02-29'), '2024-02-29'],
  ])('of %s are read, or refused where that would be a guess (%#)', (definition, value, term) => {
    expect(typed(definition).read(value)).toEqual(term);
  });

  it('are read around a fault, so that a breach names the field', () => {
    expect(
      typed(`{add, [${ITEM}]}`).guess(tuple(atom('add'), [map({ sku: 1, note: b('x') })])),
    ).toEqual(tuple(atom('add'), [tuple(atom('item'), 1, 'x')]));
  });

  it.each<[string, Term, string]>([
    [ITEM, map({ sku: b('a'), nose: 1 }), 'the record item has no field nose'],
    [ITEM, elixirMap([[b('nose'), 1]]), 'the record item has no field "nose"'],
    [
      ITEM,
      elixirMap([...map({ sku: 1 }).pairs, [b('sku'), 1]]),
      'the record item is given "sku" twice',
    ],
    [ITEM, map({ sku: b('a') }, 'Till'), '%Till{} lacks the field note of the record item'],
    [`${ITEM} "@struct Shop.Item"`, map({}, 'Till'), '%Till{} is not %Shop.Item{}'],
  ])('say why a map is not %s (%#)', (definition, value, problem) => {
    const { guess } = typed(`{add, [u()?]}; u() :: ${definition}`);
    expect(wrongRecordIn(guess(tuple(atom('add'), [NIL, value])))).toBe(problem);
  });

  it.each<[Term, Term]>([
    ['a', b('a')],
    [float(0), float(-0)],
    [
      proplist([
        [1, 2],
        [3, 4],
      ]),
      proplist([
        [3, 4],
        [1, 2],
      ]),
    ],
  ])('never have a map with a key twice, which Erlang cannot read (%#)', (one, other) => {
    const written = typed('any()').write(proplist([one, other].map((key) => [key, 1])));
    expect(written).toEqual([expect.anything(), expect.anything()]);
  });

  it('come back as the same term, for any type that says what its values are', () => {
    // `term()` cannot tell a string from a binary, nor can a DateTime keep an offset.
    const lossy = /\b(?:term|tuple|list|void|proplist|props|iso|x)\([\w, ]*\)(?! =| ")/g;
    fc.assert(
      fc.property(annotatedSections, (sections) => {
        const type = contractOf(sections.replace(lossy, 'string()')).type('t');
        const limits = DEFAULT_MESSAGE_LIMITS;
        const back = (term: Term) => {
          const value = carried(new ElixirWriter(limits).write(type.shapes, term));
          return new ElixirReader(limits).read(type.shapes, value)?.term;
        };
        for (const term of fc.sample(termsOf(type), seeded(10))) expect(back(term)).toEqual(term);
      }),
      seeded(40),
    );
  });

  it('are held to the limits and counted as memory, with the fields that they leave out', () => {
    const nested = map({ a: map({ a: map({}) }) });
    expect(() => carried(nested, { maxDepth: 2 })).toThrow('maxDepth');
    expect(() => carried(nested, { maxTerms: 6 })).toThrow('maxTerms');
    const wide = `[#r{${Array.from({ length: 50 }, (_, i) => `f${i} :: text()?`).join()}}]`;
    const empties = Array(100).fill(map({}));
    const few = { ...DEFAULT_MESSAGE_LIMITS, maxTerms: 1_000 };
    expect(() => typed(wide, few).read(empties)).toThrow('maxTerms');
    let paid = 0;
    withMemoryCounter(
      () => typed(wide).read(empties),
      (bytes) => (paid += bytes),
    );
    expect(paid).toBeGreaterThan(100 * 50 * 72);
  });
});

describe("values: 'elixir' on a socket", () => {
  const contract = contractOf(`+TYPES name() :: {put, ubfstring()}; blob() :: {put, binary()}.
    +STATE names name() => name() & blobs. +STATE blobs blob() => blob() & names.`);

  @Controller()
  class Mirror {
    @UbfHandler(contract.states.names!.name!)
    @UbfHandler(contract.states.blobs!.blob!)
    put(@Payload() request: unknown) {
      return request;
    }
  }

  it('reads a binary by the state and by the request, and leaves meta commands whole', async () => {
    const options = { format: 'ebf', values: 'elixir' } as const;
    const { port } = await boot({ controllers: [Mirror] }, options);
    const session = await clientOf({
      ...options,
      port,
      contract: 'remote',
      service: 't',
    }).openSession();
    expect(await session.call(['put', 'a'])).toEqual(['put', 'a']);
    expect(await session.call(['put', b('a')])).toEqual(['put', b('a')]);
    expect(await session.meta.services()).toEqual(['t']);
  });

  it('needs ebf', () => {
    expect(() => new UbfServer({ values: 'elixir' })).toThrow("needs format: 'ebf'");
  });
});
