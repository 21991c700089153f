import { parseContract, UbfContractError, type ContractFault } from 'nestjs-ubf/core';
import { readCases } from '../support/conformance.js';

/** Where docs/protocol.md differs from the reference: the fault we give, or none. */
const RULINGS: Record<string, string | undefined> = {
  'anystate rule with alternatives': undefined,
  'no newline after the last dot': undefined,
  '+VERSION spelling': undefined,
  'record written name#': undefined,
  'extended record written name##': undefined,
  'imports differ only in the note': undefined,
  'ascii with asciiprintable': undefined,
  'backquoted note': undefined,
  'list bound {,n}': undefined,
  'empty tuple with a space': undefined,
  'escaped quote in a string': undefined,
  'escaped quote in an atom': undefined,
  'same record, different fields': 'duplicated_records',
  'same record, different sizes': 'duplicated_records',
  'record and extended record alike': 'duplicated_records',
};

function faultsOf(each: any): readonly ContractFault[] {
  const dialect = each.dialect === 'new' ? '::' : '=';
  const imports = each.imports?.map(({ source, only, except }: any) => ({
    contract: parseContract(source),
    only,
    except,
  }));
  try {
    parseContract(each.source, { dialect, imports });
    return [];
  } catch (error) {
    if (error instanceof UbfContractError) return error.faults;
    throw error;
  }
}

describe('contracts that compile and contracts that do not', () => {
  it.each(readCases('contract-errors.jsonl'))('$name ($dialect)', (each) => {
    const code = each.name in RULINGS ? RULINGS[each.name] : each.error;
    const faults = faultsOf(each);
    expect(faults[0]?.code).toBe(code);
    const named = faults.filter((fault) => fault.code === code).map((fault) => fault.name);
    if (code && each.names) expect(named.sort()).toEqual(each.names);
    if (code && each.line) expect(faults[0]!.line).toBe(each.line);
    for (const fault of faults) expect(fault.hint).not.toBe('');
  });
});
