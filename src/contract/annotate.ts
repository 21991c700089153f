// Gives a parsed contract's definitions their annotations, and its rules their errors. A wrong
// annotation has no effect, and does not stop the contract from loading: it may be an older note.
import type { ContractFault, SourceMap } from './fault.js';
import { Grammar, GrammarRule, namesIn, textOf } from './grammar/grammar.js';
import { admits, type Import } from './imports.js';
import { readNote, type Mistake, type Note, type Word, type Written } from './syntax/note.js';
import { printAtom, typeName } from './syntax/print.js';
import {
  reference,
  type Annotations,
  type ContractTree,
  type RuleExpr,
  type TypeDefinition,
} from './syntax/tree.js';
import { thriftServiceOf } from './thrift/service.js';
import type { CompiledType } from './types/compiled-type.js';
import { TypeScope } from './types/scope.js';
import { untagged, type Shape } from './types/shape.js';

interface Target {
  readonly wanted: string;
  suits(shape: Shape): boolean;
}

const TARGETS: Partial<Record<Word, Target>> = {
  date: { wanted: 'an integer or a string', suits: (s) => s.kind === 'integer' || isText(s) },
  map: { wanted: 'a list of pairs, [{Key, Value}], or a proplist', suits: isPairs },
  null: {
    wanted: 'the atom undefined',
    suits: (s) => s.kind === 'constant' && s.name === 'undefined',
  },
  length: {
    wanted: 'a string or a binary',
    suits: (s) => isText(s) || (s.kind === 'binary' && s.text === undefined),
  },
  pattern: { wanted: 'a string', suits: isText },
  abnf: { wanted: 'a string', suits: isText },
  tag: { wanted: 'a type that has more than atoms', suits: (s) => s.kind !== 'constant' },
  struct: { wanted: 'a record', suits: (s) => s.kind === 'record' && !s.extended },
};

export interface Annotated {
  readonly tree: ContractTree;
  readonly faults: readonly ContractFault[];
}

export function annotate(
  tree: ContractTree,
  imports: readonly Import[],
  source: SourceMap,
): Annotated {
  const faults: ContractFault[] = [];
  const notes = tree.types.map(({ note }) => readNote(note ?? ''));
  // A tag changes what kind of term a type has, and so what the other annotations suit.
  const withTags = tree.types.map((each, i) => {
    const { tag } = notes[i]!.annotations;
    return tag === each.annotations?.tag
      ? each
      : { ...each, annotations: { ...each.annotations, tag } };
  });
  const scope = new TypeScope({ ...tree, types: withTags }, 'exact');
  const { grammar, gaps } = grammarOf(scope, tree, notes);
  const types = tree.types.map((definition, i) => {
    const { name } = definition;
    const note = notes[i]!;
    const mistakes = [...note.mistakes];
    const kept = Object.entries(note.annotations).filter(([word]) => {
      const mistake =
        (word === 'abnf' ? gaps.get(name) : undefined) ??
        (word === 'error' ? movingError(name, tree) : misplaced(word as Word, scope.named(name)!));
      if (mistake) mistakes.push(mistake);
      return !mistake;
    });
    const annotations: Annotations = Object.fromEntries(
      kept.map(([word, value]) => [word, word === 'abnf' ? new GrammarRule(grammar, name) : value]),
    );
    for (const { message, hint } of [...mistakes, ...overridden(name, note.annotations, imports)]) {
      const finding = { name, message: `${printAtom(name)}(): ${message}`, hint };
      faults.push(source.locate(definition, { code: 'bad_annotation', ...finding }));
    }
    return kept.length > 0 ? changed(definition, { annotations }, source) : definition;
  });
  const annotated = withErrors({ ...tree, types }, source);
  for (const [definition, mistake] of thriftServiceOf(annotated).mistakes) {
    const { name } = definition;
    const message = `${printAtom(name)}(): ${mistake}`;
    const hint = 'Thrift peers cannot use this type until it and its @thrift agree.';
    faults.push(source.locate(definition, { code: 'bad_annotation', name, message, hint }));
  }
  return { tree: annotated, faults };
}

/** The rules that are whole, and what each of the others lacks. */
function grammarOf(
  scope: TypeScope,
  { types }: ContractTree,
  notes: readonly Note[],
): { grammar: Grammar; gaps: Map<string, Mistake> } {
  const rules = new Map(
    notes.flatMap(({ annotations: { abnf } }, i) => {
      const { name } = types[i]!;
      return abnf && !misplaced('abnf', scope.named(name)!) ? [[name, abnf] as const] : [];
    }),
  );
  const gaps = new Map<string, Mistake>();
  for (let before = -1; before < gaps.size;) {
    before = gaps.size;
    for (const [name, rule] of rules) {
      const missing = namesIn(rule).find((each) => !rules.has(each));
      if (missing === undefined) continue;
      rules.delete(name);
      gaps.set(name, {
        message: `this @abnf names ${printAtom(missing)}(), which has no sound @abnf`,
        hint: 'A rule is named as its type is, and a core rule in capitals, as in DIGIT.',
      });
    }
  }
  return { grammar: new Grammar(rules), gaps };
}

/** A changed copy of a part of the tree, which stands where that part stood. */
function changed<Node extends object>(node: Node, change: Partial<Node>, source: SourceMap): Node {
  return source.mark({ ...node, ...change }, source.offsetOf(node) ?? 0);
}

function isText(shape: Shape): boolean {
  return shape.kind === 'string' && shape.text === undefined;
}

function isPairs(shape: Shape): boolean {
  if (shape.kind !== 'list' && shape.kind !== 'proplist') return false;
  const [pair, other] = shape.item.shapes;
  return !other && pair?.kind === 'tuple' && pair.items.length === 2 && !pair.spelled;
}

/** An annotation must suit every alternative but the atoms, as in `never | integer()`. */
function misplaced(word: Word, type: CompiledType): Mistake | undefined {
  const target = TARGETS[word];
  const { scope } = type;
  const shapes = type.shapes.flatMap(untagged);
  // A type without alternatives refers to one that is missing, which is a fault of its own.
  if (!target || shapes.length === 0) return undefined;
  const others = shapes.filter((shape) => !target.suits(shape));
  if (others.length < shapes.length && others.every(({ kind }) => kind === 'constant'))
    return undefined;
  const isList = others.some(({ kind }) => kind === 'list') && word !== 'map';
  const remarks = [
    isList && scope.dialect === '::' && 'A string is ubfstring(); string() is a list of integers.',
    isList && word === 'length' && 'A list has its bounds after it, as in [T]{1,80}.',
    'An annotation is for the whole of its definition: to annotate a part, give that part a name.',
  ];
  return { message: `@${word} is for ${target.wanted}`, hint: remarks.filter(Boolean).join(' ') };
}

function movingError(name: string, { states, dialect }: ContractTree): Mistake | undefined {
  const moves = (rule: RuleExpr, state: string): boolean =>
    rule.kind === 'call' &&
    rule.outcomes.some(({ reply, next }) => next !== state && typeName(reply, dialect) === name);
  const state = states.find((each) => each.rules.some((rule) => moves(rule, each.name)));
  return (
    state && {
      message: `an @error leaves the state as it is, but this one leads out of ${printAtom(state.name)}`,
      hint: 'Give the reply that moves the state a type of its own.',
    }
  );
}

/** Of two equal definitions the first counts, which must not lose the other's annotations unseen. */
function overridden(name: string, written: Written, imports: readonly Import[]): Mistake[] {
  const own = { ...written, abnf: written.abnf && textOf(written.abnf) };
  const hides = (other: TypeDefinition): boolean =>
    other.name === name &&
    Object.entries(other.annotations ?? {}).some(
      ([word, value]) => JSON.stringify(value) !== JSON.stringify(own[word as Word]),
    );
  return imports
    .filter((each) => admits(each, name))
    .filter(({ tree }) => tree.types.some(hides))
    .map(({ tree }) => ({
      message: `this hides the annotations that it has in "${tree.name}"`,
      hint: 'Remove one of the two, rename it, or import with an "except" list.',
    }));
}

/** Spells each error out as a reply to each request, which is how any other peer learns of it. */
function withErrors(tree: ContractTree, source: SourceMap): ContractTree {
  const errors = tree.types.filter(({ annotations }) => annotations?.error).map(({ name }) => name);
  if (errors.length === 0) return tree;
  const spelled = (rules: readonly RuleExpr[], next?: string): RuleExpr[] => {
    const requests = new Map<string, { last: RuleExpr; replies: string[] }>();
    for (const rule of rules) {
      if (rule.kind !== 'call') continue;
      const request = typeName(rule.request, tree.dialect);
      const replies = rule.outcomes.map(({ reply }) => typeName(reply, tree.dialect));
      requests.set(request, {
        last: rule,
        replies: [...(requests.get(request)?.replies ?? []), ...replies],
      });
    }
    return rules.flatMap((rule) => {
      if (rule.kind !== 'call') return rule;
      const { last, replies } = requests.get(typeName(rule.request, tree.dialect))!;
      const missing = errors.filter((name) => rule === last && !replies.includes(name));
      if (next === undefined) {
        const ruleFor = (name: string): RuleExpr =>
          changed(rule, { outcomes: [{ reply: reference(name) }] }, source);
        return [rule, ...missing.map(ruleFor)];
      }
      const added = missing.map((name) => ({ reply: reference(name), next }));
      return changed(rule, { outcomes: [...rule.outcomes, ...added] }, source);
    });
  };
  return {
    ...tree,
    states: tree.states.map((state) =>
      changed(state, { rules: spelled(state.rules, state.name) }, source),
    ),
    anystate: spelled(tree.anystate),
  };
}
