import { formatTerm } from '../term/format.js';
import { didYouMean } from '../term/near-miss.js';
import type { CompiledContract } from './compiled-contract.js';
import { Faults, SourceMap, type ContractFault, type Finding } from './fault.js';
import { commonTerm, covers } from './overlap.js';
import { rivalsAmong } from './rivals.js';
import { SLIP_CODES, Slips } from './slips.js';
import { PREDEFINED } from './syntax/dialect.js';
import { tokenize, type Comment, type Token } from './syntax/lexer.js';
import { readNote, type Written } from './syntax/note.js';
import { parse, type Reading } from './syntax/parser.js';
import { printAtom, printType, typeName } from './syntax/print.js';
import { walk, type ContractTree, type RuleExpr } from './syntax/tree.js';
import type { CompiledType } from './types/compiled-type.js';
import { leastSize } from './types/least-size.js';
import type { TypeScope } from './types/scope.js';

export const WARNING_CODES = [
  ...SLIP_CODES,
  'unreachable_state',
  'overlapping_rules',
  'hidden_rule',
  'ignored_definition',
  'empty_type',
  'unknown_warning',
] as const;

/** What is legal in a contract, but can hardly be meant. */
export type WarningCode = (typeof WARNING_CODES)[number];

/**
 * A contract's warnings in the order of its text, but for those that it allows. `name` stands for
 * the file if it has none.
 */
export function warningsOf(
  contract: CompiledContract,
  name = '<contract>',
): ContractFault<WarningCode>[] {
  // The compiled tree has gained the imports and lost the ignored definitions; this is the file's.
  const { file = name, text = contract.toString() } = contract.origin?.source ?? {};
  const faults = new Faults(new SourceMap(file, text));
  const { tokens, comments } = tokenize(text, faults);
  const parsed = parse(tokens, contract.dialect, faults);
  const { tree, scope, origin } = contract;
  const whole = { tree, scope, faults: origin?.faults ?? [] };
  return warningsIn(whole, { source: faults.source, tokens, comments, parsed });
}

/** A contract with its imports, in which every type that is named is defined. */
interface Whole {
  readonly tree: ContractTree;
  readonly scope: TypeScope;
  /** What has been reported of it already. */
  readonly faults: readonly ContractFault[];
}

/** The same, for one who has read the contract's text already. */
export function warningsIn(
  whole: Whole,
  { source, tokens, comments, parsed: { tree } }: Reading,
): ContractFault<WarningCode>[] {
  const review = new Review(whole, tree, source);
  review.allow(comments, tokens);
  review.types();
  review.states();
  review.rules();
  for (const slip of new Slips(whole.tree, tree, tokens, source)) review.warn(...slip);
  return review.warnings.sort((a, b) => a.line - b.line || a.column - b.column);
}

/** The lines that a comment speaks of: its own, the item beneath it, or from the top all. */
function linesOf(
  { start }: Comment,
  tokens: readonly Token[],
  source: SourceMap,
): readonly [first: number, last: number] {
  const line = source.lineOf(start);
  const before = tokens.findLastIndex(({ kind, end }) => kind !== 'end' && end <= start);
  if (before < 0) return [1, Infinity];
  if (source.lineOf(tokens[before]!.end - 1) === line) return [line, line];
  const end = tokens.find(
    ({ kind, text }, i) => i > before && kind === 'sign' && (text === ';' || text === '.'),
  );
  return [line, end ? source.lineOf(end.start) : line];
}

interface Request {
  readonly rule: RuleExpr;
  readonly name: string;
  readonly type: CompiledType;
}

class Review {
  readonly warnings: ContractFault<WarningCode>[] = [];
  private readonly allowed: { code: string; lines: readonly [number, number] }[] = [];

  constructor(
    private readonly whole: Whole,
    private readonly tree: ContractTree,
    private readonly source: SourceMap,
  ) {}

  /** Reads each `% @allow code, code why`. It is a comment, so the file stays valid for Erlang. */
  allow(comments: readonly Comment[], tokens: readonly Token[]): void {
    for (const comment of comments) {
      const [, list] = /^%+\s*@allow\b\s*((?:\w+(?:\s*,\s*\w+)*)?)/.exec(comment.text) ?? [];
      for (const code of list?.split(/\s*,\s*/) ?? []) {
        if (WARNING_CODES.some((each) => each === code))
          this.allowed.push({ code, lines: linesOf(comment, tokens, this.source) });
        else {
          this.warn(comment.start, {
            code: 'unknown_warning',
            message: code ? `there is no warning ${code}` : 'this @allow names no warning',
            hint: `Write a warning's code, as in % @allow hidden_rule.${didYouMean(code, WARNING_CODES)}`,
          });
        }
      }
    }
  }

  types(): void {
    const { dialect } = this.tree;
    for (const definition of this.tree.types) {
      const { name } = definition;
      if (PREDEFINED[dialect].has(name)) {
        this.warn(definition, {
          code: 'ignored_definition',
          name,
          message: `${name}() is predefined, so this definition has no effect`,
          hint: 'Give the type another name, or remove it.',
        });
        continue;
      }
      const parts = walk(definition.type);
      const backwards = parts.filter(
        (part) =>
          (part.kind === 'range' || part.kind === 'list') &&
          (part.min ?? -Infinity) > (part.max ?? Infinity),
      );
      for (const part of backwards) {
        this.warn(part, {
          code: 'empty_type',
          name,
          message: `no term matches ${printType(part, dialect)}`,
          hint: 'The lower bound comes first.',
        });
      }
      const isReported =
        backwards.length > 0 || this.whole.faults.some((each) => each.name === name);
      // Only an annotation or a name can leave it empty now, so most types need not be compiled.
      const isInDoubt =
        definition.note?.includes('@') ||
        parts.some((part) => part.kind === 'reference' && this.isEmpty(part.name));
      if (isReported || !isInDoubt || !this.isEmpty(name)) continue;
      this.warn(definition, {
        code: 'empty_type',
        name,
        message: `no term matches ${printAtom(name)}()`,
        hint: emptinessHint(readNote(definition.note ?? '').annotations),
      });
    }
  }

  private isEmpty(name: string): boolean {
    return leastSize(this.whole.scope.named(name)!) === Infinity;
  }

  states(): void {
    const { states } = this.tree;
    const [firstState] = states;
    if (!firstState) return;
    const rulesIn = new Map(states.map(({ name, rules }) => [name, rules]));
    const reached = new Set([firstState.name]);
    for (const name of reached) {
      for (const rule of rulesIn.get(name) ?? [])
        if (rule.kind === 'call') for (const { next = name } of rule.outcomes) reached.add(next);
    }
    for (const state of states.filter(({ name }) => !reached.has(name))) {
      this.warn(state, {
        code: 'unreachable_state',
        name: state.name,
        message: `no conversation leads from ${printAtom(firstState.name)} to the state ${printAtom(state.name)}`,
        hint: 'Name it as the next state of some reply, or remove it, unless a start hook begins there.',
      });
    }
  }

  rules(): void {
    // Several rules for one request are how anystate has several replies.
    const anystate = this.requestsOf(this.tree.anystate).filter(
      ({ name }, i, all) => all[i - 1]?.name !== name,
    );
    this.compare(anystate);
    for (const state of this.tree.states) {
      const own = this.requestsOf(state.rules);
      this.compare(own);
      const rivalsOf = rivalsAmong(own, ({ type }) => type);
      for (const general of anystate) {
        const meeting = this.meeting(general, rivalsOf(general.type));
        if (!meeting) continue;
        const { rival, example, isCovered } = meeting;
        const rule = `the anystate rule for ${this.mention(general)}`;
        this.warn(rival.rule, {
          code: isCovered ? 'hidden_rule' : 'overlapping_rules',
          name: general.name,
          message: `in the state ${printAtom(state.name)}, this hides ${rule}${isCovered ? '' : ` from requests such as ${example}`}`,
          hint: "A state's own rule comes first. If that is not meant, make the requests differ.",
        });
      }
    }
  }

  /** Warns of each rule that shares requests with an earlier one of its section. */
  private compare(requests: readonly Request[]): void {
    const rivalsOf = rivalsAmong(requests, ({ type }) => type);
    for (const request of requests) {
      const { name, rule, type } = request;
      const rivals = rivalsOf(type);
      const earlier = rivals.slice(0, rivals.indexOf(request));
      const twin = earlier.find((each) => each.name === name);
      const meeting = this.meeting(request, twin ? [twin] : earlier);
      if (!meeting) continue;
      const rival = this.mention(meeting.rival);
      if (twin) {
        const message = `there is already a rule for ${rival}`;
        const hint = 'The two act as one rule with the replies of both. Merge them.';
        this.warn(rule, { code: 'overlapping_rules', name, message, hint });
      } else if (meeting.isCovered) {
        const message = `every ${printAtom(name)}() request matches an earlier rule, such as that for ${rival}`;
        const hint = 'Put the narrower rule first, or make the requests differ.';
        this.warn(rule, { code: 'hidden_rule', name, message, hint });
      } else {
        const message = `the request ${meeting.example} matches both ${printAtom(name)}() and ${rival}`;
        const hint = 'Make the requests differ, for instance in their first atom.';
        this.warn(rule, { code: 'overlapping_rules', name, message, hint });
      }
    }
  }

  /** The first of the rivals that takes some of a rule's requests, and whether they take all. */
  private meeting(
    { type }: Request,
    rivals: readonly Request[],
  ): { rival: Request; example: string; isCovered: boolean } | undefined {
    for (const rival of rivals) {
      const term = commonTerm(type, rival.type);
      if (term === undefined) continue;
      const types = rivals.map((each) => each.type);
      return { rival, example: formatTerm(term, 60), isCovered: covers(types, type) };
    }
    return undefined;
  }

  private requestsOf(rules: readonly RuleExpr[]): Request[] {
    return rules.flatMap((rule) => {
      if (rule.kind !== 'call') return [];
      const name = typeName(rule.request, this.tree.dialect);
      return { rule, name, type: this.whole.scope.named(name)! };
    });
  }

  private mention({ name, rule }: Request): string {
    return `${printAtom(name)}() on line ${this.source.lineOf(this.source.offsetOf(rule)!)}`;
  }

  warn(at: number | object, finding: Finding<WarningCode>): void {
    const warning = this.source.locate(at, finding);
    const isAllowed = this.allowed.some(
      ({ code, lines: [first, last] }) =>
        code === warning.code && first <= warning.line && warning.line <= last,
    );
    if (!isAllowed) this.warnings.push(warning);
  }
}

function emptinessHint({ pattern, abnf, length }: Written): string {
  if (abnf && !length && !pattern) return 'Its @abnf has no way to end.';
  if (pattern)
    return 'No text fits its @pattern, which runs to the end of the line: put any prose on the next.';
  return length
    ? 'Its @length leaves no room for what else it must be.'
    : 'It needs a part that no term matches, or holds itself with no way to end.';
}
