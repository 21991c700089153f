import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import * as core from 'nestjs-ubf/core';
import { generateModule } from '../../src/codegen/index.js';
import { changeDialect } from '../../src/contract/change-dialect.js';
import { compiled } from '../../src/contract/compiled-contract.js';
import { formatContract } from '../../src/contract/format-contract.js';
import { printContract } from '../../src/contract/syntax/print.js';
import { sourceText } from '../../src/contract/syntax/source.js';
import { allRules, usedTypes } from '../../src/contract/syntax/tree.js';
import { hasTerms, termsOf } from '../../src/testing/arbitrary.js';
import { seeded } from '../support/arbitraries.js';
import { evaluate, typeErrors } from '../support/typescript.js';

const FOLDER = fileURLToPath(new URL('../../../shared/public-contracts', import.meta.url));

/** The reference names a contract's imports outside its file. */
const IMPORTS: Record<string, string> = {
  'irc_fsm_plugin.con': 'irc_types_plugin.con',
  'stateful_plugin.con': 'types_plugin.con',
  'stateless_plugin.con': 'types_plugin.con',
};

const files = existsSync(FOLDER)
  ? readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('.con'),
    )
  : [];
if (files.length === 0) {
  throw new Error(
    `There are no .con files in ${FOLDER}. Put those of github.com/ubf/ubf, ubf/ubf-jsonrpc and ubf/ubf-thrift there, a folder for each.`,
  );
}

function importsOf(file: string) {
  const imported = IMPORTS[basename(file)];
  return imported ? [{ contract: core.loadContract(join(FOLDER, dirname(file), imported)) }] : [];
}

const load = (file: string) =>
  compiled(core.loadContract(join(FOLDER, file), { imports: importsOf(file) }));

describe.each(files)('%s', (file) => {
  it('prints as a text that gives an equal contract, which its module also holds', () => {
    const contract = load(file);
    const { tree } = contract;
    const used = usedTypes(tree);
    const types = tree.types.filter(({ name }) => allRules(tree).length === 0 || used.has(name));
    const [generated] = Object.values(evaluate(generateModule(contract), core));
    for (const again of [core.parseContract(contract.toString()), generated])
      expect(compiled(again).tree).toEqual({ ...tree, types });
  });

  it('takes the same requests and replies in the other dialect', () => {
    const contract = load(file);
    const { tree } = changeDialect(contract.tree, contract.dialect === '=' ? '::' : '=');
    const other = compiled(core.parseContract(printContract(tree)));
    expect(other.rules).toHaveLength(contract.rules.length);
    for (const [i, rule] of contract.rules.entries()) {
      for (const side of ['requestType', 'replyType'] as const) {
        const [a, b] = [rule[side], other.rules[i]![side]];
        const samples = [a, b]
          .filter(hasTerms)
          .flatMap((each) => fc.sample(termsOf(each), seeded(5)));
        expect(samples.filter((term) => !a.matches(term) || !b.matches(term))).toEqual([]);
      }
    }
  });

  it('keeps its meaning and its comments when it is formatted', () => {
    const before = sourceText(readFileSync(join(FOLDER, file)));
    const after = formatContract(before);
    expect(formatContract(after)).toBe(after);
    expect(after.replace(/\s/g, '')).toBe(before.replace(/\s/g, ''));
    const contract = compiled(core.parseContract(after, { imports: importsOf(file) }));
    expect(contract.tree).toEqual(load(file).tree);
  });
});

it.each(['esm', 'commonjs'] as const)('every generated module compiles as %s', (kind) => {
  const modules = files.map((file) => [
    `${file.replace(/\W/g, '_')}.ts`,
    generateModule(load(file)),
  ]);
  expect(Object.values(typeErrors(Object.fromEntries(modules), kind)).flat()).toEqual([]);
});
