import { compileContract } from '../../contract/parse-contract.js';
import { proseOf } from './prose.js';

it('takes the comment right above a definition as its prose, where it has no note', () => {
  const contract = compileContract(
    `+NAME("p"). +VSN("1"). +TYPES
      %% -----
      %% First line,
      %% and second.
      a() :: a; b() :: b; % Beside b.
      c() :: c;
      % Hidden by the note.
      d() :: d "A note.";
      % A heading.

      e() :: e;
      % old() :: old;
      f() :: f.`,
    {},
  );
  const prose = contract.tree.types.map((each) => [each.name, proseOf(contract, each)]);
  expect(Object.fromEntries(prose)).toEqual({ a: 'First line,\nand second.', d: 'A note.' });
});
