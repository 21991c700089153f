import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { dataPath } from '../../../test/support/conformance.js';
import { contractOf, HEADER, typeSections } from '../../../test/support/contracts.js';
import { compileContract } from '../parse-contract.js';
import { readValid } from './read-valid.js';

const ODD = `+NAME("a\\"%\\\\"). +VERSION("1"). % a comment with a "
  +TYPES a() :: r#{f = 16#ff :: ..-1, 'g\\'' :: [<<"\\d">>]{,3}} <<"note">>; 'EVENT'() :: ##x{} | -1.5 | [a()?]{2} \`"\\\\\`;
    integer() :: b.
  +STATE s a() => 'EVENT'() & s | any() & stop; EVENT <= a().
  +ANYSTATE 'EVENT'() => a(); EVENT => a().`;

it('reads a valid contract as the parser does, as written and as printed', () => {
  const files = readdirSync(dataPath('contracts')).map((name) =>
    readFileSync(dataPath(`contracts/${name}`), 'utf8'),
  );
  const random = fc.sample(typeSections, seeded(100)).map((sections) => HEADER + sections);
  for (const source of [ODD, ...files, ...random]) {
    const contract = compileContract(source, {});
    for (const text of [source, String(contract)])
      expect(readValid(text, contract.dialect)).toEqual(contract.tree);
  }
});

it('refuses a text that is cut short anywhere but after a section', () => {
  const text = String(contractOf('+TYPES a() :: {a, [1..2]}. +STATE s a() => a() & s.'));
  for (let end = 0; end < text.length; end++) {
    if (/[^\d.]\.\s*$/.test(text.slice(0, end))) continue;
    expect(() => readValid(text.slice(0, end), '::')).toThrow('run "ubf gen" again');
  }
});
