// Erlang's preprocessor, as far as types need it: includes, macros and conditions.
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { SourceMap } from '../../contract/fault.js';
import { proseOf } from '../comments.js';
import { stemOf, syntaxError, type Importer } from '../front-end.js';
import {
  argumentsAt,
  formsOf,
  isSign,
  isWord,
  type Form,
  type Place,
  type Token,
} from './lexer.js';
import { constantOf } from './parser.js';

/** Conditions on the release are judged for this one. */
const OTP_RELEASE = 27;
const MOST_TOKENS = 200_000;
const DECLARATIONS = ['type', 'opaque', 'nominal', 'record'];

/** A `-type` or a `-record`, with its macros expanded. */
export interface Attribute extends Form {
  /** The text of a `-doc` before it. */
  readonly doc?: string;
}

interface Macro {
  readonly parameters: readonly string[];
  readonly body: readonly Token[];
}

export class Preprocessor {
  readonly attributes: Attribute[] = [];
  /** The prose that opens the first file. */
  readonly head: string[] = [];
  module: string;
  /** By name, and then by the count of their arguments: -1 if they have no brackets. */
  private readonly macros = new Map<string, Map<number, Macro>>();
  private readonly included = new Set<SourceMap>();

  /** @param lose Hears of what is left out. */
  constructor(
    private readonly root: SourceMap,
    private readonly importer: Importer,
    private readonly lose: (at: Place, message: string) => void,
  ) {
    this.module = stemOf(root);
    this.read(root);
  }

  private read(source: SourceMap): void {
    this.included.add(source);
    const { forms, head } = formsOf(source);
    if (source === this.root) this.head.push(proseOf(head));
    /** For each open condition, whether this branch is taken, and whether any has been. */
    const branches: { isTaken: boolean; isDone: boolean }[] = [];
    const specs: Token[] = [];
    let doc: string | undefined;
    for (const form of forms) {
      const { tokens } = form;
      const [first, { text: word } = first] = tokens as [Token, Token?];
      const isTaken = branches.every((each) => each.isTaken);
      const text = (): string =>
        tokens.flatMap((each) => (each.kind === 'string' ? each.text : [])).join('');
      if (isTaken) this.reportSwallowed(tokens);
      if (!isSign(first, '-')) {
        if (isTaken && isSign(first, '?')) this.declare(form, doc, true);
      } else if (['ifdef', 'ifndef', 'if', 'elif', 'else'].includes(word)) {
        const isDone = word.startsWith('el') && (branches.pop()?.isDone ?? false);
        const holds = !isDone && (word === 'else' || this.holds(word, tokens));
        branches.push({ isTaken: holds, isDone: isDone || holds });
      } else if (word === 'endif') branches.pop();
      else if (!isTaken) {
        const name = tokens.slice(2).find(({ kind }) => kind !== 'sign')?.text;
        if (DECLARATIONS.includes(word))
          this.lose(first, `-${word} ${name} is left out: its condition does not hold`);
      } else if (DECLARATIONS.includes(word)) this.declare(form, doc);
      else if (word === 'define') this.define(tokens);
      else if (word === 'undef') this.macros.delete(tokens[3]?.text ?? '');
      else if (word === 'include' || word === 'include_lib') this.include(text(), first);
      else if (word === 'spec' || word === 'callback') specs.push(first);
      else if (word === 'moduledoc') this.head.push(text());
      else if (word === 'module') {
        this.module = tokens[3]?.kind === 'atom' ? tokens[3].text : this.module;
        this.head.push(proseOf(form.comments));
      }
      const isDoc = word === 'doc' && !tokens.some((each) => isSign(each, '{'));
      doc = word === 'doc' ? (isDoc ? text() : doc) : undefined;
    }
    if (specs[0]) {
      const count = `${specs.length} of them in this file`;
      this.lose(specs[0], `-spec and -callback are left out (${count}): a function is no message`);
    }
  }

  /** After a missing dot or stray text, a declaration is the tail of a form that nothing reads. */
  private reportSwallowed(tokens: readonly Token[]): void {
    for (const [i, token] of tokens.entries()) {
      if (i === 0 || !isSign(token, '-') || !isWord(tokens[i + 1], ...DECLARATIONS)) continue;
      if (token.source.text[token.start - 1] === '\n')
        this.lose(token, `this -${tokens[i + 1]!.text} is left out: what is before it has no dot`);
    }
  }

  /** A form that opens with a macro may turn out to be a declaration. */
  private declare(form: Form, doc: string | undefined, isMacro = false): void {
    const tokens = this.expand(form.tokens, [], { left: MOST_TOKENS });
    if (!isMacro || (isSign(tokens[0], '-') && DECLARATIONS.includes(tokens[1]!.text)))
      this.attributes.push({ ...form, tokens, doc });
  }

  private holds(word: string, tokens: readonly Token[]): boolean {
    const isDefined = (name: string): boolean =>
      this.macros.has(name) || this.predefined(name) !== undefined;
    if (word.includes('def')) {
      const name = tokens.slice(2).find(({ kind }) => kind !== 'sign')?.text ?? '';
      return isDefined(name) === (word === 'ifdef');
    }
    const expanded = this.expand(tokens.slice(2, -1), [], { left: MOST_TOKENS });
    const value = constantOf(expanded, isDefined);
    if (value === undefined)
      this.lose(tokens[0]!, 'this condition cannot be judged, so it is false');
    return value === 1n;
  }

  private define(tokens: readonly Token[]): void {
    const hasParameters = isSign(tokens[4], '(');
    const [parameters, comma] = hasParameters ? argumentsAt(tokens, 4) : [[], 4];
    const name = tokens[3]?.text ?? '';
    const macro = {
      parameters: parameters.map(([first]) => first?.text ?? ''),
      body: tokens.slice(comma + 1, -2),
    };
    const known = this.macros.get(name) ?? new Map<number, Macro>();
    this.macros.set(name, known.set(hasParameters ? parameters.length : -1, macro));
  }

  private include(path: string, at: Token): void {
    const { source } = at;
    const [application = '', ...rest] = path.split('/');
    const here = dirname(this.root.file);
    const near = [
      here,
      ...['include', 'src', '../include', '..', '../..'].map((up) => join(here, up)),
    ];
    const homes = applicationsIn([join(here, '../..'), ...this.importer.folders], application);
    const found =
      this.importer.find(path, source, near) ??
      homes.map((home) => this.importer.find(join(home, ...rest), source, ['.'])).find(Boolean);
    if (!found)
      this.lose(at, `"${path}" is not found, so it is left out. Name its folder with -I.`);
    else if (!this.included.has(found)) this.read(found);
  }

  private predefined(name: string): Pick<Token, 'kind' | 'text'> | undefined {
    if (name === 'MODULE') return { kind: 'atom', text: this.module };
    if (name === 'MODULE_STRING') return { kind: 'string', text: this.module };
    return name === 'OTP_RELEASE' ? { kind: 'integer', text: String(OTP_RELEASE) } : undefined;
  }

  private expand(
    tokens: readonly Token[],
    open: readonly Macro[],
    room: { left: number },
  ): Token[] {
    const expanded: Token[] = [];
    for (let at = 0; at < tokens.length;) {
      const token = tokens[at++]!;
      const { source, start, end } = token;
      if (room.left-- < 0 || open.length > 100)
        throw syntaxError(source, start, 'this macro grows without end', 'Write the type out.');
      if (!isSign(token, '?') || !['atom', 'variable'].includes(tokens[at]?.kind ?? '')) {
        expanded.push(token);
        continue;
      }
      const name = tokens[at++]!.text;
      const known = this.macros.get(name);
      const isPlain = known ? known.size === 1 && known.has(-1) : this.predefined(name);
      const [given, after] = !isPlain && isSign(tokens[at], '(') ? argumentsAt(tokens, at) : [];
      at = after ?? at;
      const macro = known?.get(given?.length ?? -1);
      if (!macro || open.includes(macro)) {
        expanded.push({ ...token, ...(this.predefined(name) ?? { kind: 'unknown', text: name }) });
        continue;
      }
      const values = given?.map((each) => this.expand(each, open, room)) ?? [];
      const body = macro.body.flatMap((each) => {
        const value = each.kind === 'variable' && values[macro.parameters.indexOf(each.text)];
        return value || { ...each, source, start, end };
      });
      for (const each of this.expand(body, [...open, macro], room)) expanded.push(each);
    }
    return expanded;
  }
}

/** The folders in these, such as `kernel-9.0`: all of them, or those of one application. */
export function applicationsIn(folders: readonly string[], name?: string): string[] {
  return folders.flatMap((folder) => {
    try {
      return readdirSync(folder)
        .filter((each) => name === undefined || each.replace(/-\d.*/, '') === name)
        .sort()
        .map((each) => join(folder, each));
    } catch {
      return [];
    }
  });
}
