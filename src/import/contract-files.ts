// Turns drafts into the texts of files. Each is compiled before any is written, so a front end's
// slip is an error and never a broken contract.
import { Faults, SourceMap, UbfContractError } from '../contract/fault.js';
import { formatContract } from '../contract/format-contract.js';
import { ContractLoader, type ContractFile } from '../contract/load-contract.js';
import { tokenize } from '../contract/syntax/lexer.js';
import { printContract } from '../contract/syntax/print.js';
import { allRules, usedTypes } from '../contract/syntax/tree.js';
import { warningsOf } from '../contract/warnings.js';
import { UbfError } from '../term/error.js';
import type { Draft } from './front-end.js';
import { commentLines } from './notes.js';

const WIDTH = 80;

/** The text of each file, by its name. */
export function contractFiles(drafts: readonly Draft[], origin: string): Map<string, string> {
  const files = new Map<string, string>();
  const taken = new Set<string>();
  for (const draft of drafts.flatMap(withoutUnusedTypes)) {
    const name = `${draft.stem}.con`;
    // Names that differ only in case are one file on macOS and Windows.
    if (taken.has(name.toLowerCase()))
      throw new UbfError('invalid_setup', `two contracts of ${origin} would both be ${name}`);
    taken.add(name.toLowerCase());
    files.set(name, textOf(draft, name, origin));
  }
  const loader = new DraftLoader(files);
  for (const [name, text] of files) {
    const contract = loader.load(name);
    const faults = contract.origin?.faults ?? [];
    if (faults.length > 0) throw new UbfContractError(faults);
    // Quotes tell `ubf check` that an atom such as `none` is no slip for the type.
    const lines = text.split('\n');
    const doubted = warningsOf(contract).filter(({ code }) => code === 'atom_for_type');
    for (const { line, column } of doubted.sort((a, b) => b.column - a.column)) {
      const old = lines[line - 1]!;
      lines[line - 1] = old.slice(0, column - 1) + old.slice(column - 1).replace(/^[\w@]+/, "'$&'");
    }
    if (doubted.length > 0) files.set(name, formatContract(lines.join('\n'), name));
  }
  return files;
}

/** A contract with rules may define no type that they do not use, but it may import any. */
function withoutUnusedTypes(draft: Draft): Draft[] {
  const { tree } = draft;
  const used = usedTypes(tree);
  if (allRules(tree).length === 0 || tree.types.every(({ name }) => used.has(name))) return [draft];
  const stem = `${draft.stem}.types`;
  const types = { ...tree, name: `${tree.name}_types`, states: [], anystate: [] };
  return [
    { stem, tree: types, imports: draft.imports },
    { ...draft, tree: { ...tree, types: [] }, imports: [stem] },
  ];
}

function textOf({ tree, imports = [], comment = '' }: Draft, name: string, origin: string): string {
  const head = [
    ...commentLines(`Imported from ${origin}.\n\n${comment}`),
    ...imports.map((stem) => `% @import "${stem}.con"`),
  ];
  return formatContract(`${head.join('\n')}\n\n${wrapped(printContract(tree))}`, name);
}

/**
 * Breaks each long definition or rule between its alternatives, a record's fields and before its
 * note, and sets it apart. The formatter keeps such breaks, and indents them.
 */
function wrapped(text: string): string {
  const { tokens } = tokenize(text, new Faults(new SourceMap('', text)));
  const pieces: string[] = [];
  for (let first = 0; first < tokens.length - 1;) {
    let last = first;
    const endsLine = (i: number): boolean =>
      i >= tokens.length - 2 || text.slice(tokens[i]!.end, tokens[i + 1]!.start).includes('\n');
    while (!endsLine(last)) last++;
    const line = tokens.slice(first, last + 1);
    const whole = text.slice(line[0]!.start, line.at(-1)!.end);
    const isLong = whole.length > WIDTH || whole.includes('\n');
    const isText = (i: number): boolean =>
      ['string', 'backquoted'].includes(line.at(i)?.kind ?? '');
    const before = line.at(-3);
    const hasNote = isText(-2) && !(before?.kind === 'sign' && /^(::|[=|(])$/.test(before.text));
    const isWide = line.at(hasNote ? -3 : -1)!.end - line[0]!.start > WIDTH;
    /** For each open bracket, whether it is a record's. */
    const open: boolean[] = [];
    const words = line.map((token, i) => {
      const sign = token.kind === 'sign' ? token.text : '';
      const word = text.slice(token.start, token.end);
      if (/^[{[(]$/.test(sign)) open.push(sign === '{' && /^##?$/.test(line[i - 2]?.text ?? ''));
      else if (/^[}\])]$/.test(sign)) open.pop();
      if (isLong && hasNote && i === line.length - 2) return `\n${word}`;
      if (isWide && sign === '|' && open.length === 0) return `\n${word}`;
      return isWide && open.at(-1) && (sign === ',' || sign === '{') ? `${word}\n` : word;
    });
    pieces.push(isLong ? `\n${words.join(' ')}\n` : whole);
    first = last + 1;
  }
  return pieces.join('\n');
}

class DraftLoader extends ContractLoader {
  constructor(private readonly files: ReadonlyMap<string, string>) {
    super();
  }

  protected override open(name: string): ContractFile | string {
    const text = this.files.get(name);
    if (text === undefined) return 'it was not imported';
    return { bytes: Buffer.from(text), name, identity: name };
  }
}
