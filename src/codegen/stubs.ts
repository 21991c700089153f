// Methods for a controller, typed by the generated module, that are yet to be filled in.
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { CompiledClientEvent, CompiledRule } from '../contract/rules.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { exportedTypes } from './module.js';
import { exportNames, Identifiers, pascalCase } from './names.js';
import { docComment, oneLine, stringLiteral } from './typescript.js';
import { ValueTypes } from './value-types.js';

/** The file and the class that stubs go into, which know what names are free. */
export interface StubScope {
  /** What to call an export of a package or, with no `from`, of the generated module. */
  imported(name: string, from?: string, isType?: boolean): string;
  /** This name, or one like it that the class does not have. */
  method(name: string): string;
}

export interface Stub {
  readonly name: string;
  readonly lines: readonly string[];
}

type Subject = CompiledRule | CompiledClientEvent;

/** Prettier's, which a new Nest app keeps. */
const WIDTH = 80;

/** A stub for each of these. Rules of several states share one if their request and reply are the same. */
export function handlerStubs(
  contract: CompiledContract,
  subjects: readonly Subject[],
  scope: StubScope,
): Stub[] {
  const names = exportNames(contract.name);
  const constant = scope.imported(names.constant);
  const namespace = scope.imported(names.type, undefined, true);
  const identifiers = exportedTypes(contract.tree).map(({ name }) => name);
  const notes = new Map(contract.tree.types.map(({ name, note }) => [name, note?.trim()]));

  /** By its names if it has them, and else by its place in the contract's interface. */
  const typeAt = (type: CompiledType, ...path: string[]): string => {
    const types = new ValueTypes(contract.scope, namespace, new Identifiers(identifiers));
    const text = oneLine(types.use(type));
    const needsMore = types.imports.size + types.auxiliaries.size > 0 || text.includes('bigint');
    return needsMore ? namespace + path.map((key) => `[${stringLiteral(key)}]`).join('') : text;
  };
  const replyOf = (subject: Subject): string =>
    'event' in subject ? 'void' : typeAt(subject.replyType, ...pathOf(subject), 'reply');

  const groups = new Map<string, Subject[]>();
  for (const subject of subjects) {
    const key = JSON.stringify([nameOf(subject), replyOf(subject)]);
    groups.set(key, [...(groups.get(key) ?? []), subject]);
  }
  return [...groups.values()].map((group) => {
    const first = group[0]!;
    const isEvent = 'event' in first;
    const hasNamesake = !isEvent && [...groups.values()].some(isNamesake(group));
    const words = hasNamesake && first.state ? [first.request, 'in', first.state] : [nameOf(first)];
    const wanted = words.map(pascalCase).join('');
    const name = scope.method(
      /^[A-Z]/.test(wanted) ? wanted[0]!.toLowerCase() + wanted.slice(1) : `handle${wanted}`,
    );
    const payload = isEvent
      ? `_event: ${typeAt(first.type, ...pathOf(first))}`
      : `_request: ${typeAt(first.requestType, ...pathOf(first), 'request')}`;
    const nest = (each: string): string => scope.imported(each, '@nestjs/microservices');
    const ours = (each: string): string => scope.imported(each, 'nestjs-ubf');
    const context = `@${nest('Ctx')}() _ctx: ${ours('UbfContext')}<${namespace}>`;
    const rules = group.map((each) => constant + pathOf(each).map(access).join(''));
    const note = notes.get(nameOf(first));
    const lines = [
      ...docComment('  ', note ? [note] : []),
      ...callLines(`@${ours(isEvent ? 'UbfEvent' : 'UbfHandler')}`, rules, ''),
      ...callLines(name, [`@${nest('Payload')}() ${payload}`, context], `: ${replyOf(first)} {`),
      `    throw new ${scope.imported('NotImplementedException', '@nestjs/common')}();`,
      '  }',
    ];
    return { name, lines };
  });
}

function isNamesake(group: readonly Subject[]): (other: readonly Subject[]) => boolean {
  return (other) => other !== group && nameOf(other[0]!) === nameOf(group[0]!);
}

function nameOf(subject: Subject): string {
  return 'event' in subject ? subject.event : subject.request;
}

function pathOf(subject: Subject): string[] {
  if ('event' in subject) return ['clientEvents', subject.event];
  const { state, request } = subject;
  return state === undefined ? ['anystate', request] : ['states', state, request];
}

function access(key: string): string {
  return /^[a-zA-Z_$][\w$]*$/.test(key) ? `.${key}` : `[${stringLiteral(key)}]`;
}

function callLines(head: string, items: readonly string[], tail: string): string[] {
  const line = `  ${head}(${items.join(', ')})${tail}`;
  if (line.length <= WIDTH) return [line];
  return [`  ${head}(`, ...items.map((item) => `    ${item},`), `  )${tail}`];
}
