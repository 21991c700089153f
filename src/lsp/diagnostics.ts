import { DiagnosticSeverity, DiagnosticTag, type Diagnostic } from 'vscode-languageserver';
import type { ContractFault } from '../contract/fault.js';
import { BUILTINS } from '../contract/syntax/dialect.js';
import {
  allRules,
  STOP,
  typesOfRule,
  walk,
  type ContractTree,
  type TypeDefinition,
} from '../contract/syntax/tree.js';
import { TypeScope } from '../contract/types/scope.js';
import { warningsIn } from '../contract/warnings.js';
import { printable } from '../term/format.js';
import type { ContractFile, Extent } from './contract-file.js';

/** A fault or a warning, with the text to underline. */
export interface Problem extends Extent {
  readonly fault: ContractFault<string>;
  readonly isWarning: boolean;
  /** For an import that has faults of its own, the first of them. */
  readonly cause?: { readonly file: ContractFile; readonly problem: Problem };
}

/** A missing name is underlined wherever it stands, up to so many times. */
const MOST_REPEATS = 50;
const UNNECESSARY = ['unused_types', 'ignored_definition', 'unreachable_state'];

const warnings = new WeakMap<ContractFile, readonly Problem[]>();
const fatal = new WeakMap<ContractFile, readonly Problem[]>();

export function diagnosticFor(problem: Problem, file: ContractFile): Diagnostic {
  const { fault, isWarning, cause } = problem;
  return {
    range: file.rangeOf(problem),
    severity: isWarning ? DiagnosticSeverity.Warning : DiagnosticSeverity.Error,
    code: fault.code,
    source: 'ubf',
    message: `${printable(fault.message, 500)}\n${printable(fault.hint, 500)}`,
    ...(UNNECESSARY.includes(fault.code) && { tags: [DiagnosticTag.Unnecessary] }),
    ...(cause && {
      relatedInformation: [
        {
          location: { uri: cause.file.uri, range: cause.file.rangeOf(cause.problem) },
          message: printable(cause.problem.fault.message, 500),
        },
      ],
    }),
  };
}

export function faultsOf(file: ContractFile): Problem[] {
  const tolerated = file.analysis.tolerated.flatMap((fault) => placed(fault, false, file));
  return [...fatalProblems(file), ...tolerated];
}

export function warningsOf(file: ContractFile): readonly Problem[] {
  if (!warnings.has(file))
    warnings.set(
      file,
      review(file).flatMap((fault) => placed(fault, true, file)),
    );
  return warnings.get(file)!;
}

/** What stops the file from loading: its own faults, and one for each import that has some. */
function fatalProblems(file: ContractFile): readonly Problem[] {
  if (fatal.has(file)) return fatal.get(file)!;
  const { faults, source } = file.analysis;
  const imported = file.imports.flatMap(({ path, offset, target }) => {
    if (typeof target === 'string') return [];
    const [problem] = fatalProblems(target);
    if (!problem) return [];
    const fault = source.locate(offset, {
      code: 'bad_import',
      message: `"${path}" has a fault on line ${problem.fault.line}: ${problem.fault.message}`,
      hint: 'Mend it there.',
    });
    return placed(fault, false, file).map((each) => ({
      ...each,
      cause: { file: target, problem },
    }));
  });
  const problems = [...faults.sorted().flatMap((fault) => placed(fault, false, file)), ...imported];
  fatal.set(file, problems);
  return problems;
}

function review(file: ContractFile): ContractFault<string>[] {
  const { analysis } = file;
  const { faults, tolerated, parsed } = analysis;
  const all = [...faults.sorted(), ...tolerated];
  const tree = fatalProblems(file).length === 0 ? analysis.tree : completed(analysis.tree);
  // A rule that could not be read, or that misnames its state, may be the way to another.
  const knowsWays = parsed.skipped.size === 0 && !all.some(({ code }) => code.endsWith('_states'));
  return warningsIn({ tree, scope: new TypeScope(tree, 'exact'), faults: all }, analysis).filter(
    ({ code }) => knowsWays || code !== 'unreachable_state',
  );
}

/** A tree that compiles: each missing state has no rules, and each missing type is an atom like no other. */
export function completed(tree: ContractTree): ContractTree {
  const rules = allRules(tree);
  const missing = new Set<string>();
  for (const type of [...tree.types.map(({ type }) => type), ...rules.flatMap(typesOfRule)])
    for (const part of walk(type)) if (part.kind === 'reference') missing.add(part.name);
  for (const name of BUILTINS[tree.dialect].keys()) missing.delete(name);
  for (const { name } of tree.types) missing.delete(name);

  const states = new Set<string>();
  for (const rule of rules)
    if (rule.kind === 'call') for (const { next = STOP } of rule.outcomes) states.add(next);
  for (const { name } of [...tree.states, { name: STOP }]) states.delete(name);

  const standIn = (name: string): TypeDefinition => ({
    name,
    type: { kind: 'atom', name: `${name}()` },
  });
  return {
    ...tree,
    types: [...tree.types, ...Array.from(missing, standIn)],
    states: [...tree.states, ...Array.from(states, (name) => ({ name, rules: [] }))],
  };
}

function placed(fault: ContractFault<string>, isWarning: boolean, file: ContractFile): Problem[] {
  return extentsOf(fault, file).map(({ start, end }) => ({ start, end, fault, isWarning }));
}

/** A fault has only a place where it begins. */
function extentsOf(fault: ContractFault<string>, file: ContractFile): readonly Extent[] {
  const start = file.analysis.source.startOf(fault.line) + fault.column - 1;
  if (fault.code === 'missing_types' || fault.code === 'missing_states') {
    const kind = fault.code === 'missing_types' ? 'type' : 'state';
    const listedIn = file.text[start] === '%' ? start : undefined;
    const mentions = file.mentions.filter(
      (each) => each.name === fault.name && each.kind === kind && each.listedIn === listedIn,
    );
    if (mentions.length > 0) return mentions.slice(0, MOST_REPEATS);
  }
  const index = file.tokenFrom(start);
  const token = file.token(index)!;
  if (token.start !== start || token.kind === 'end') {
    const comment = file.text[start] === '%' ? file.commentAt(start) : undefined;
    const length = comment?.text.length ?? (token.start === start ? 0 : characterAt(file, start));
    return [{ start, end: start + length }];
  }
  const { item } = fault.code === 'bad_annotation' ? file.around(index) : {};
  return [item ? file.token(item.to - 1)! : token];
}

function characterAt({ text }: ContractFile, offset: number): number {
  return /^./u.exec(text.slice(offset, offset + 2))?.[0].length ?? 0;
}
