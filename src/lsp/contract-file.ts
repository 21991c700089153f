// Offsets count UTF-16 units of the text with `\n` for each line end. Lines and columns are the same
// there as in the editor's text, so a position needs no other conversion.
import type { Position, Range, TextEdit } from 'vscode-languageserver';
import { Faults, SourceMap } from '../contract/fault.js';
import { admits, admitted, findDirectives, type Directive } from '../contract/imports.js';
import { analyse, type Analysis } from '../contract/parse-contract.js';
import { BUILTINS, PREDEFINED } from '../contract/syntax/dialect.js';
import type { Comment, Token } from '../contract/syntax/lexer.js';
import type { Section, Span } from '../contract/syntax/parser.js';
import { STOP } from '../contract/syntax/tree.js';
import { mentionsIn, type Mention } from './mentions.js';

/** A piece of the text, by its offsets. */
export interface Extent {
  readonly start: number;
  readonly end: number;
}

export interface FileImport extends Directive {
  /** The file, or why there is none. */
  readonly target: ContractFile | string;
}

export interface Place {
  readonly file: ContractFile;
  readonly mention: Mention;
}

/** One text of a contract, however faulty, with its imports as they were then. It never changes. */
export class ContractFile {
  readonly text: string;
  readonly analysis: Analysis;
  readonly imports: readonly FileImport[];
  /** Where the text begins: after a byte order mark, which must stay first. */
  readonly start: number;
  private readonly lineEnd: string;
  private index: { mentions: Mention[]; definitions: Map<string, Mention> } | undefined;

  constructor(
    readonly uri: string,
    readonly written: string,
    follow: (path: string) => ContractFile | string,
  ) {
    this.lineEnd = /\r\n?|\n/.exec(written)?.[0] ?? '\n';
    this.start = written.startsWith('\ufeff') ? 1 : 0;
    this.text = written.replace(/^\ufeff/, ' ').replace(/\r\n?/g, '\n');
    const source = new SourceMap(uri, this.text);
    this.analysis = analyse(new Faults(source), {}, ({ path }) => {
      const target = follow(path);
      return typeof target === 'string' ? target : target.analysis;
    });
    this.imports = findDirectives(this.analysis.comments, new Faults(source)).map((directive) => ({
      ...directive,
      target: follow(directive.path),
    }));
  }

  /** In the order of the text, but for those in notes and import lists, which come last. */
  get mentions(): readonly Mention[] {
    return this.indexed().mentions;
  }

  /** Where the file itself first defines a name. */
  ownDefinition(kind: Mention['kind'], name: string): Mention | undefined {
    return this.indexed().definitions.get(`${kind} ${name}`);
  }

  /** Where a name is defined: here, or for a type in a file that this one imports it from. */
  definition(kind: Mention['kind'], name: string): Place | undefined {
    for (const file of kind === 'type' ? this.sourcesOf(name) : [this]) {
      const mention = file.ownDefinition(kind, name);
      if (mention) return { file, mention };
    }
    return undefined;
  }

  /** This file, and all whose imports would bring it a type of this name. */
  sourcesOf(name: string): Set<ContractFile> {
    const files = new Set<ContractFile>([this]);
    for (const file of files) for (const each of file.importsOf(name)) files.add(each);
    return files;
  }

  /** The files that this one imports, but for those whose lists keep out a type of this name. */
  importsOf(name: string): ContractFile[] {
    return this.imports.flatMap(({ target, ...filter }) => {
      if (typeof target === 'string') return [];
      const comes =
        admits(filter, name) ||
        admitted(filter, target.analysis.tree).some((each) => each.name === name);
      return comes ? [target] : [];
    });
  }

  /** The file in which a mention's name has its meaning: for one in an import list, the imported. */
  homeOf({ listedIn }: Mention): ContractFile {
    return this.imported(listedIn) ?? this;
  }

  /** The file that the directive at an offset imports. */
  imported(directive: number | undefined): ContractFile | undefined {
    const target = this.imports.find(({ offset }) => offset === directive)?.target;
    return typeof target === 'object' ? target : undefined;
  }

  isBuiltIn(kind: Mention['kind'], name: string): boolean {
    const { dialect } = this.analysis.tree;
    if (kind === 'state') return name === STOP;
    return PREDEFINED[dialect].has(name) || BUILTINS[dialect].has(name);
  }

  mentionAt(offset: number): Mention | undefined {
    return this.mentions.find(({ start, end }) => start <= offset && offset <= end);
  }

  commentAt(offset: number): Comment | undefined {
    return this.analysis.comments.find(
      ({ start, text }) => start <= offset && offset <= start + text.length,
    );
  }

  /** The index of the first token that begins at an offset or after it. At most that of `end`. */
  tokenFrom(offset: number): number {
    const { tokens } = this.analysis;
    let [low, high] = [0, tokens.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (tokens[middle]!.start < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  token(index: number): Token | undefined {
    return this.analysis.tokens[index];
  }

  isSign(index: number, ...signs: string[]): boolean {
    const token = this.token(index);
    return token?.kind === 'sign' && signs.includes(token.text);
  }

  /** The last section that begins at a token or before it, and its definition or rule that holds the token. */
  around(index: number): { section?: Section; item?: Span } {
    const section = this.analysis.parsed.sections.findLast(({ from }) => from <= index);
    return { section, item: section?.items.find(({ from, to }) => from <= index && index < to) };
  }

  extentOf({ from, to }: Span): Extent {
    return { start: this.token(from)!.start, end: this.token(Math.max(from, to - 1))!.end };
  }

  slice({ start, end }: Extent): string {
    return this.text.slice(start, end);
  }

  /** What stands on an offset's line before it. */
  lineBefore(offset: number): string {
    const { source } = this.analysis;
    return this.text.slice(Math.max(source.startOf(source.lineOf(offset)), this.start), offset);
  }

  /** What stands on an offset's line from it on. */
  lineAfter(offset: number): string {
    const end = this.text.indexOf('\n', offset);
    return this.text.slice(offset, end < 0 ? undefined : end);
  }

  offsetAt({ line, character }: Position): number {
    const start = this.analysis.source.startOf(line + 1);
    return start + Math.min(character, this.lineAfter(start).length);
  }

  rangeOf({ start, end }: Extent): Range {
    return { start: this.positionAt(start), end: this.positionAt(end) };
  }

  edit(extent: Extent, text: string): TextEdit {
    return { range: this.rangeOf(extent), newText: text.replaceAll('\n', this.lineEnd) };
  }

  private positionAt(offset: number): Position {
    const { source } = this.analysis;
    const line = source.lineOf(offset);
    return { line: line - 1, character: offset - source.startOf(line) };
  }

  private indexed(): NonNullable<ContractFile['index']> {
    if (this.index) return this.index;
    const mentions = mentionsIn(this.analysis, this.imports);
    const defining = mentions.filter(({ isDefinition }) => isDefinition).reverse();
    const definitions = new Map(defining.map((each) => [`${each.kind} ${each.name}`, each]));
    return (this.index = { mentions, definitions });
  }
}
