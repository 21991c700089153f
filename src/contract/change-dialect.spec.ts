import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { seeded, terms } from '../../test/support/arbitraries.js';
import { dataPath, readCases, termOf } from '../../test/support/conformance.js';
import { contractOf, typeSections } from '../../test/support/contracts.js';
import { termsOf } from '../testing/arbitrary.js';
import { changeDialect } from './change-dialect.js';
import { compiled, type CompiledContract } from './compiled-contract.js';
import { loadContract } from './load-contract.js';
import { parseContract } from './parse-contract.js';
import { printContract } from './syntax/print.js';

/** The contract in the other dialect, printed and read again. */
function changed(contract: CompiledContract) {
  const { tree, renamed } = changeDialect(contract.tree, contract.dialect === '=' ? '::' : '=');
  return { other: compiled(parseContract(printContract(tree))), renamed };
}

describe('changeDialect', () => {
  const cases = readCases('types.jsonl');

  it.each(readdirSync(dataPath('contracts')))('keeps every verdict of %s', (file) => {
    const contract = compiled(loadContract(dataPath(`contracts/${file}`)));
    expect(compiled(parseContract(contract.toString())).tree).toEqual(contract.tree);
    const { other, renamed } = changed(contract);
    for (const { type, term } of cases.filter((each) => each.contract === file)) {
      const verdict = other.matches(renamed.get(type) ?? type, termOf(term));
      expect([type, term, verdict]).toEqual([type, term, contract.matches(type, termOf(term))]);
    }
  });

  it('keeps what random types match, there and back', () => {
    const sampled = typeSections.chain((sections) => {
      const contract = contractOf(sections);
      return fc.tuple(
        fc.constant(contract),
        fc.array(fc.oneof(terms, termsOf(contract.type('t')))),
      );
    });
    fc.assert(
      fc.property(sampled, ([contract, all]) => {
        const there = changed(contract).other;
        const verdicts = (each: CompiledContract) => all.map((term) => each.matches('t', term));
        expect(verdicts(there)).toEqual(verdicts(contract));
        expect(verdicts(changed(there).other)).toEqual(verdicts(contract));
      }),
      seeded(100),
    );
  });

  it('renames a type inside the grammars that name it', () => {
    const { other } = changed(
      contractOf(`+TYPES word() = string() "@abnf char *(SP char)\nOf one char or more.";
        char() = string() "@abnf ALPHA". +ANYSTATE word() => word().`),
    );
    expect(other.tree.types[0]!.note).toBe('@abnf char_1 *(SP char_1)\nOf one char or more.');
    expect([other.matches('word', 'a b'), other.matches('word', 'ab')]).toEqual([true, false]);
  });

  it('renames the types that :: has otherwise, and names proplist() for a rule', () => {
    const { other, renamed } = changed(
      contractOf(`+TYPES mfa() = {atom(), atom(), byte()}; byte() = 0..7; byte_1() = 1; any() = a;
        boolean() = true | false; q() = {mfa(), byte_1(), any(), boolean(), string(), term()}.
        +ANYSTATE q() => proplist().`),
    );
    expect(Object.fromEntries(renamed)).toEqual({ byte: 'byte_2', mfa: 'mfa_1', any: 'any_1' });
    expect(other.toString()).toContain(
      'q() :: {mfa_1(), byte_1(), any_1(), boolean(), ubfstring(), any()}',
    );
    expect(other.matches('proplist', [])).toBe(true);
  });

  it('defines for = the builtin types that a contract uses', () => {
    const { other } = changed(
      contractOf(`+TYPES void() :: #v{n = 1 :: string(), s :: ubfstring()?}.
        +ANYSTATE void() => boolean().`),
    );
    expect(other.toString().split('\n').slice(4, -1)).toEqual([
      '  void_1() = #v{n = string_1(), s = string()?};',
      '  string_1() = [char()];',
      '  boolean() = false | true;',
      '  char() = 0..1114111.',
      '',
      '+ANYSTATE',
      '  void_1() => boolean().',
    ]);
  });
});
