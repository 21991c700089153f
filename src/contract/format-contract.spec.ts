import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { dataPath } from '../../test/support/conformance.js';
import { HEADER, typeSections } from '../../test/support/contracts.js';
import { Faults, SourceMap } from './fault.js';
import { formatContract } from './format-contract.js';
import { tokenize } from './syntax/lexer.js';

/** The tokens and the comments as they are written, in their order. */
function pieces(text: string): string[] {
  const { tokens, comments } = tokenize(text, new Faults(new SourceMap('', text)));
  return [
    ...tokens.slice(0, -1).map(({ start, end }) => ({ start, text: text.slice(start, end) })),
    ...comments,
  ]
    .sort((a, b) => a.start - b.start)
    .map((each) => each.text.trimEnd());
}

const TIDY = `% A shop.

+NAME("shop").
+VSN("1").

% @import "missing.con"
+TYPES
  item()  :: #item{sku :: binary(ascii, nonempty), % unique
                   count = 1 :: 1..16#ff} \`a note\`;
  order() :: ##order{
    items :: [item()]{1,9},
    % for the courier
    note :: ubfstring()?
  };

  'Ok'()   :: ok;     % fine
  status() :: {open}; % or not
  reason() :: late
            | {lost, [-5..]+, "text"}.

+STATE open
  order() => 'Ok'() & open
           | reason() & stop;
  EVENT   <= status().
% The end.
`;

describe('formatContract', () => {
  it('indents, spaces and aligns, and needs no imports', () => {
    const messy = `\n\n% A shop.  \n\n\n+ NAME ( "shop" ) . +VSN("1").
% @import "missing.con"
+TYPES\n\nitem ( )::# item{ sku::binary(ascii,nonempty) , % unique
count=1::1 .. 16#ff}\`a note\`;order()
::##order{
\titems::[ item() ]{ 1 , 9 },
% for the courier
note::ubfstring() ?
}
;\n\n\n'Ok'()::ok;% fine
status()::{ open };        % or not
reason()::late
|{lost,[-5 ..] +,"text"}. +STATE
open order()=>'Ok'()&open
|reason()&stop;EVENT<=status().
   % The end.\n\n`;
    expect(formatContract(messy)).toBe(TIDY);
  });

  it('changes only white space and is idempotent, wherever breaks and comments stand', () => {
    const samples = readdirSync(dataPath('contracts')).map((file) =>
      readFileSync(dataPath(`contracts/${file}`), 'utf8'),
    );
    const sources = fc.oneof(
      fc.constantFrom(TIDY, `${HEADER}+TYPES a() = 1.. "two\n  lines"; b() = {"x\n", 1}.`),
      fc.constantFrom(...samples),
      typeSections.map((sections) => HEADER + sections),
    );
    const gaps = fc.constantFrom(
      ' ',
      ' ',
      '\t',
      '\n',
      '\n\n\n',
      ' % a\n',
      '\n%% b \n\n',
      '\n\n% c\n',
    );
    fc.assert(
      fc.property(sources, fc.array(gaps, { minLength: 1, maxLength: 23 }), (source, between) => {
        const words = pieces(source).filter((piece) => !piece.startsWith('%'));
        const text = words.map((word, i) => word + between[i % between.length]).join('');
        const formatted = formatContract(text);
        expect(pieces(formatted)).toEqual(pieces(text));
        expect(formatContract(formatted)).toBe(formatted);
      }),
      seeded(200),
    );
  });

  it('refuses a text that it cannot parse', () => {
    expect(() => formatContract(`${HEADER}+TYPES a() :: {.`, 'a.con')).toThrow(/a\.con:3:16/);
  });
});
