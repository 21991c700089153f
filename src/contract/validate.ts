import { didYouMean } from '../term/near-miss.js';
import type { ContractFault, Faults, Finding } from './fault.js';
import { BUILTINS, PREDEFINED } from './syntax/dialect.js';
import { formFor, IF_OLD_HINT } from './syntax/habits.js';
import { fingerprint } from './syntax/print.js';
import {
  allRules,
  alternativesOf,
  STOP,
  typesOfRule,
  usedTypes,
  walk,
  type ContractTree,
  type TypeDefinition,
  type TypeExpr,
} from './syntax/tree.js';

export interface Doubts {
  /** Names that may be defined in text that could not be read. */
  readonly mayExist: (name: string) => boolean;
  /** Whether any text could not be read, so that a type may be used where we cannot see it. */
  readonly incomplete: boolean;
  /** The definitions that came from other files, which may go unused. */
  readonly imported: ReadonlySet<TypeDefinition>;
}

/** Reports what is wrong with a parsed contract. Gives the faults that need not stop it loading. */
export function validate(tree: ContractTree, faults: Faults, doubts: Doubts): ContractFault[] {
  checkDuplicates(tree, faults);
  checkReferences(tree, faults, doubts);
  checkRecords(tree, faults);
  checkNextStates(tree, faults, doubts);
  const used = usedTypes(tree);
  if (allRules(tree).length > 0 && !doubts.incomplete) {
    let atoms: Map<string, number> | undefined;
    for (const definition of tree.types) {
      const { name } = definition;
      if (used.has(name) || doubts.imported.has(definition) || BUILTINS[tree.dialect].has(name))
        continue;
      const line = (atoms ??= bareAtoms(tree, faults)).get(name);
      faults.add(definition, {
        code: 'unused_types',
        name,
        message: `no rule uses ${name}()`,
        hint: line
          ? `On line ${line}, ${name} is an atom. For the type, write ${name}() there.`
          : 'Use it in a rule, remove it, or move it to a contract of types only and import that.',
      });
    }
  }
  // A library of types stays usable when one of them leads nowhere, until a rule depends on that one.
  const loops = unresolvable(tree);
  const fatal = loops.length === tree.types.length || loops.some(({ name }) => used.has(name));
  if (!fatal)
    return loops.map((definition) => faults.source.locate(definition, loopFinding(definition)));
  for (const definition of loops) faults.add(definition, loopFinding(definition));
  return [];
}

/** A line for each atom that may lack its `()`: one that is no tag, nor in the type of its name. */
function bareAtoms({ types }: ContractTree, { source }: Faults): Map<string, number> {
  const lines = new Map<string, number>();
  for (const { name, type } of types) {
    const tags = new Set<TypeExpr | undefined>();
    for (const part of walk(type)) {
      if (part.kind === 'tuple') tags.add(part.items[0]);
      if (part.kind !== 'atom' || part.name === name || tags.has(part)) continue;
      const offset = source.offsetOf(part);
      if (offset !== undefined) lines.set(part.name, source.lineOf(offset));
    }
  }
  return lines;
}

function checkDuplicates(tree: ContractTree, faults: Faults): void {
  const check = (
    items: readonly { name: string }[],
    code: Finding['code'],
    show: (name: string) => string,
  ): void => {
    const first = new Map<string, object>();
    for (const item of items) {
      const earlier = first.get(item.name);
      if (!earlier) first.set(item.name, item);
      else {
        const line = faults.source.lineOf(faults.source.offsetOf(earlier) ?? 0);
        const message = `${show(item.name)} is defined twice`;
        faults.add(item, {
          code,
          name: item.name,
          message,
          hint: `The first is on line ${line}. Merge them, or rename one.`,
        });
      }
    }
  };
  check(tree.types, 'duplicated_types', (name) => `${name}()`);
  check(tree.states, 'duplicated_states', (name) => `the state ${name}`);
  for (const state of tree.states.filter(({ name }) => name === STOP)) {
    faults.add(state, {
      code: 'duplicated_states',
      name: STOP,
      message: 'the state stop is built in',
      hint: 'Entering stop ends the session, so it can have no rules. Give this state another name.',
    });
  }
}

function checkReferences(tree: ContractTree, faults: Faults, doubts: Doubts): void {
  const { dialect } = tree;
  const known = new Set([...tree.types.map(({ name }) => name), ...BUILTINS[dialect].keys()]);
  const reported = new Set<string>();
  const check = (type: TypeExpr, importer?: TypeDefinition): void => {
    for (const part of walk(type)) {
      if (part.kind !== 'reference' || faults.isFull) continue;
      const { name } = part;
      if (known.has(name) || reported.has(name) || doubts.mayExist(name)) continue;
      reported.add(name);
      const form = formFor(name, dialect);
      const isOld = dialect === '=' && ['int', 'constant', 'bin'].includes(name);
      faults.add(importer ?? part, {
        code: 'missing_types',
        name,
        message: `${name}() is not defined${importer ? `, and the imported ${importer.name}() needs it` : ''}`,
        hint:
          (form
            ? `Write ${form}.`
            : `Define it under +TYPES, or import it.${didYouMean(name, [...known, ...PREDEFINED[dialect].keys()])}`) +
          (isOld ? ` ${IF_OLD_HINT}` : ''),
      });
    }
  };
  for (const definition of tree.types)
    check(definition.type, doubts.imported.has(definition) ? definition : undefined);
  for (const type of allRules(tree).flatMap(typesOfRule)) check(type);
}

function checkRecords(tree: ContractTree, faults: Faults): void {
  const first = new Map<string, { record: TypeExpr; owner: string }>();
  for (const definition of tree.types) {
    for (const record of walk(definition.type)) {
      if (record.kind !== 'record') continue;
      const { name } = record;
      const earlier = first.get(name);
      if (!earlier) first.set(name, { record, owner: definition.name });
      if (!earlier || fingerprint(earlier.record) === fingerprint(record)) continue;
      faults.add(faults.source.offsetOf(record) ?? definition, {
        code: 'duplicated_records',
        name,
        message: `the record ${name} has another definition in ${earlier.owner}()`,
        hint: 'Rename one of them, or define it once and refer to that type.',
      });
    }
  }
}

function checkNextStates(tree: ContractTree, faults: Faults, doubts: Doubts): void {
  const known = new Set([STOP, ...tree.states.map(({ name }) => name)]);
  const reported = new Set<string>();
  for (const outcome of allRules(tree).flatMap((rule) =>
    rule.kind === 'call' ? rule.outcomes : [],
  )) {
    const name = outcome.next;
    if (
      name === undefined ||
      known.has(name) ||
      reported.has(name) ||
      doubts.mayExist(name) ||
      faults.isFull
    )
      continue;
    reported.add(name);
    faults.add(outcome, {
      code: 'missing_states',
      name,
      message: `there is no state ${name}`,
      hint: `Add a +STATE ${name} section.${didYouMean(name, known)}`,
    });
  }
}

/** The definitions that only ever lead to names, and never to a type. */
export function unresolvable({ types }: ContractTree): TypeDefinition[] {
  const defined = new Set(types.map(({ name }) => name));
  const waiting = new Map<string, string[]>([...defined].map((name) => [name, []]));
  const resolved = new Set<string>();
  for (const { name, type } of types) {
    for (const part of alternativesOf(type)) {
      if (part.kind === 'reference' && !part.optional && defined.has(part.name))
        waiting.get(part.name)!.push(name);
      else resolved.add(name);
    }
  }
  // A Set's iterator also visits what is added on the way.
  for (const name of resolved) for (const user of waiting.get(name)!) resolved.add(user);
  return types.filter(({ name }) => !resolved.has(name));
}

function loopFinding({ name }: TypeDefinition): Finding {
  return {
    code: 'unresolvable_types',
    name,
    message: `${name}() can never be resolved: its references only go round in a circle`,
    hint: `Give it an alternative that is a real type. For the atom, write ${name} without the ().`,
  };
}
