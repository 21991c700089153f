import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import oniguruma from 'vscode-oniguruma';
import textmate, { type IGrammar } from 'vscode-textmate';
import { BUILTINS, PREDEFINED } from '../../src/contract/syntax/dialect.js';
import { WORDS } from '../../src/contract/syntax/note.js';
import { SECTIONS } from '../../src/contract/syntax/parser.js';

const FOLDER = 'editors/vscode';
let grammar: IGrammar;

beforeAll(async () => {
  const wasm = createRequire(import.meta.url).resolve('vscode-oniguruma/release/onig.wasm');
  await oniguruma.loadWASM(new Uint8Array(readFileSync(wasm)));
  const manifest = JSON.parse(readFileSync(`${FOLDER}/package.json`, 'utf8'));
  const [{ scopeName, path }] = manifest.contributes.grammars;
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => JSON.parse(readFileSync(`${FOLDER}/${path}`, 'utf8')),
  });
  grammar = (await registry.loadGrammar(scopeName))!;
});

/** Each piece of a text but for white space, with its innermost scope. */
function piecesOf(text: string) {
  let state = textmate.INITIAL;
  return text.split('\n').flatMap((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    return tokens
      .map(({ startIndex, endIndex, scopes }) => [
        line.slice(startIndex, endIndex).trim(),
        scopes.at(-1)!.replace(/\.ubf$/, ''),
      ])
      .filter(([piece]) => piece !== '');
  });
}

describe('the TextMate grammar', () => {
  it.each([
    ['a() :: ok. % a "quote', '% a "quote', 'comment.line.percentage'],
    ['% @import "a.con" only price', '@import', 'keyword.control.import'],
    ['% @import "a.con" only price', 'price', 'entity.name.type'],
    ['% @import "a.con\nok', 'ok', 'constant.other.atom'],
    ['% @allow hidden_rule since', 'hidden_rule', 'constant.language'],
    ["+STATE 'T 😀'", "'T 😀'", 'entity.name.function.state'],
    ['a() => b() & next', 'next', 'entity.name.function.state'],
    ['EVENT <= a()', 'EVENT', 'keyword.control.event'],
    ['my_integer() :: 1', 'my_integer', 'entity.name.type'],
    ['integer_id() :: 1', 'integer_id', 'entity.name.type'],
    ['a() :: integer', 'integer', 'constant.other.atom'],
    ["{'#S', '50%'}", "'50%'", 'constant.other.atom'],
    ['##item{sku :: 1}', 'item', 'entity.name.tag.record'],
    ['item#{sku = 1}', 'item', 'entity.name.tag.record'],
    ['#item{sku = none :: atom()}', 'sku', 'variable.other.property'],
    ['#item{sku = none :: atom()}', 'none', 'constant.other.atom'],
    ['atom(asciiprintable, nonempty)', 'asciiprintable', 'storage.modifier.attribute'],
    ['0..16#ff.', '16#ff', 'constant.numeric'],
    ['1..9', '..', 'keyword.operator'],
    ['-1.5.', '-1.5', 'constant.numeric'],
    ['[a]+.', '+', 'keyword.operator'],
    ['"one \\" 50%\nlines"; ok', 'lines', 'string.quoted.double'],
    ['"one \\\\"; ok', 'ok', 'constant.other.atom'],
    ['<<"bytes">>', 'bytes', 'string.quoted.binary'],
    ['`a "note`', 'a "note', 'string.quoted.other'],
    ['"me@date.example"', 'me@date.example', 'string.quoted.double'],
    ['a() :: Date', 'Date', 'invalid.illegal'],
  ])('in %j takes %j as %s', (text, piece, scope) => {
    expect(piecesOf(text)).toContainEqual([piece, scope]);
  });

  it('knows every word that the parser knows', () => {
    const types = [...PREDEFINED['='].keys(), ...PREDEFINED['::'].keys(), ...BUILTINS['::'].keys()];
    for (const name of types) expect(piecesOf(`${name}()`)).toContainEqual([name, 'support.type']);
    for (const word of SECTIONS)
      expect(piecesOf(`+${word}`)).toEqual([[`+${word}`, 'keyword.control.section']]);
    for (const word of [...WORDS, 'thrift'])
      expect(piecesOf(`"@${word}"`)).toContainEqual([`@${word}`, 'storage.modifier.annotation']);
  });

  it.each(['irc', 'thrift'])('leaves only brackets plain in %s.con', (name) => {
    const pieces = piecesOf(readFileSync(`contracts/${name}.con`, 'utf8'));
    const plain = pieces.filter(([, scope]) => /^(source|invalid)/.test(scope!));
    expect(plain.map(([piece]) => piece).join('')).toMatch(/^[()[\]{}\s]+$/);
    expect(pieces.at(-1)).toEqual(['.', 'punctuation.separator']);
  });
});
