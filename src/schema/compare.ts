// What a peer that was built on one contract's schema and a server on another would misread in each
// other's messages. The two schemas are walked together as the bytes would lead, once for each format
// and each end that writes: whatever the writer can send, the reader must take for the same term.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { eventNames, type CompiledRule, type StateTable } from '../contract/rules.js';
import { termsEqual } from '../term/equal.js';
import { formatTerm } from '../term/format.js';
import { kindOf, type Term } from '../term/term.js';
import { ANY_TERM, ANY_TUPLE } from './any-term.js';
import { messageSchema, type TypeUnion } from './message.js';
import { isRepeated, UNDEFINED } from './model.js';
import type { Alternative, Field, Occasion, Schema, Struct } from './model.js';

export type SchemaFormat = 'pbf' | 'abf';

export interface SchemaChange {
  readonly formats: readonly SchemaFormat[];
  readonly problem: string;
}

/** An alternative of an enum, which has a term, or of a union, which has a schema. */
type Choice = Alternative & { readonly term?: Term; readonly schema?: Schema };

export function schemaChanges(before: CompiledContract, after: CompiledContract): SchemaChange[] {
  const changes = new Map<string, SchemaFormat[]>();
  for (const format of ['pbf', 'abf'] as const)
    for (const problem of problemsIn(format, before, after))
      changes.set(problem, [...(changes.get(problem) ?? []), format]);
  return [...changes].map(([problem, formats]) => ({ formats, problem }));
}

function problemsIn(
  format: SchemaFormat,
  before: CompiledContract,
  after: CompiledContract,
): Set<string> {
  const [was, is] = [messageSchema(before), messageSchema(after)];
  const sent = new SchemaComparison(format, 'client');
  const received = new SchemaComparison(format, 'server');
  const heirs = sent.choices(was.request.name, was.request.fields, is.request.fields);
  sent.choices(was.events.client.name, was.events.client.fields, is.events.client.fields);

  // The old peer gets only the answers to its own requests, and the events of its own states.
  const compare = (old: TypeUnion, now: TypeUnion, known: string[], possible: string[]): void => {
    const some = ({ byType }: TypeUnion, names: string[]): Set<Choice> =>
      new Set(names.map((name) => byType.get(name)!));
    received.choices(old.name, old.fields, now.fields, [some(old, known), some(now, possible)]);
  };
  for (const [state, table] of before.tables) {
    const next = after.tables.get(state);
    if (!next) continue;
    const successors = rulesByField(next, is.request);
    for (const [request, rule] of rulesByField(table, was.request)) {
      const successor = successors.get(heirs.get(request)!);
      if (successor) compare(was.answer, is.answer, repliesOf(rule), repliesOf(successor));
    }
    compare(was.events.server, is.events.server, eventsOf(before, state), eventsOf(after, state));
  }
  return new Set([...sent.finish(), ...received.finish()]);
}

/** A state's own rule hides the anystate rule for the same type. */
function rulesByField({ acceptable }: StateTable, request: TypeUnion): Map<Choice, CompiledRule> {
  return new Map(acceptable.toReversed().map((rule) => [request.byType.get(rule.request)!, rule]));
}

function repliesOf({ outcomes }: CompiledRule): string[] {
  return outcomes.map(({ reply }) => reply);
}

function eventsOf(contract: CompiledContract, state: string): string[] {
  const { states, anystate } = contract.tree;
  const own = states.find(({ name }) => name === state)?.rules ?? [];
  return eventNames([...own, ...anystate], 'server', contract);
}

/** Two schemas that differ in this never read alike. Integers of either width have the same bytes. */
function describe(schema: Schema): string {
  if (schema === ANY_TERM) return 'any term';
  if (schema === ANY_TUPLE) return 'any tuple';
  if (schema.kind === 'list') return kindOf(schema.join([]));
  if (schema.kind === 'struct') return schema.nests ? 'tuple' : formatTerm(schema.join([]));
  return schema.kind === 'scalar' ? schema.name : schema.kind;
}

/** Each item of a tuple: the field that carries it, or else the constant that it is. */
function itemsOf({ template, fields }: Struct): { field?: Field; constant?: Term }[] {
  let next = 0;
  return template!.map((constant) =>
    constant === undefined ? { field: fields[next++] } : { constant },
  );
}

class SchemaComparison {
  private readonly problems = new Set<string>();
  /** It grows as it is worked through. */
  private readonly pending: (() => void)[] = [];
  private readonly paired = new Map<Schema, Set<Schema>>();
  /** The unions and enums whose order has changed. One finding says it for all their alternatives. */
  private readonly reordered = new Set<string>();

  constructor(
    private readonly format: SchemaFormat,
    private readonly writer: Occasion['from'],
  ) {}

  finish(): Set<string> {
    for (const compare of this.pending) compare();
    return this.problems;
  }

  /**
   * Gives what the reader takes each of the writer's alternatives for. `inUse`: the old and the new
   * ones that can come here, if not all can.
   */
  choices(
    owner: string,
    before: readonly Choice[],
    after: readonly Choice[],
    inUse: readonly [Set<Choice>, Set<Choice>] = [new Set(before), new Set(after)],
  ): Map<Choice, Choice> {
    const isOld = this.writer === 'client';
    const [written, read] = isOld ? [before, after] : [after, before];
    const [sendable, expected] = isOld ? inUse : [inUse[1], inUse[0]];
    const partners = new Map<Choice, Choice>();
    for (const choice of sendable) {
      const name = `${owner}.${choice.name}`;
      const namesake = read.find((each) => each.name === choice.name);
      const partner =
        this.format === 'abf'
          ? read[written.indexOf(choice)]
          : read.find(({ number }) => number === choice.number);
      const isSameAtom = partner?.term !== undefined && termsEqual(partner.term, choice.term!);
      if (this.format === 'abf' && namesake && namesake !== partner && !isSameAtom) {
        if (!this.reordered.has(owner))
          this.problems.add(`${name} is in another place; keep the order, and add at the end`);
        this.reordered.add(owner);
      } else if (!partner || !expected.has(partner)) {
        const problem = isOld ? 'is gone' : 'may now come where it could not';
        this.problems.add(`${name} ${problem}, or has another name`);
      } else {
        const [was, is] = isOld ? [choice, partner] : [partner, choice];
        partners.set(choice, partner);
        if (was.schema) this.pair(`${owner}.${was.name}`, was.schema, is.schema!);
        else this.constants(`${owner}.${was.name}`, was.term!, is.term!);
      }
    }
    return partners;
  }

  private pair(place: string, was: Schema, is: Schema): void {
    if (describe(was) !== describe(is)) return this.changed(place, describe(was), describe(is));
    const partners = this.paired.get(was) ?? new Set([was]);
    if (partners.has(is)) return;
    this.paired.set(was, partners.add(is));
    this.pending.push(() => {
      if (was.kind === 'list') this.pair(`an item of ${place}`, was.item, (is as typeof was).item);
      else if (was.kind === 'enum') this.choices(was.name, was.symbols, (is as typeof was).symbols);
      else if (was.kind === 'union') this.choices(was.name, was.fields, (is as typeof was).fields);
      else if (was.kind === 'scalar') return;
      else if (was.nests) this.tuple(was, is as Struct);
      else this.constants(place, was.join([]), (is as Struct).join([]));
    });
  }

  /** A name is not on the wire, so fields are paired by their places in the tuple. */
  private tuple(before: Struct, after: Struct): void {
    const [olds, news] = [itemsOf(before), itemsOf(after)];
    for (let place = 0; place < Math.max(olds.length, news.length); place++) {
      const [was = { constant: UNDEFINED }, is = { constant: UNDEFINED }] = [
        olds[place],
        news[place],
      ];
      const field = was.field ?? is.field;
      if (!field) this.constants(`a constant of ${before.name}`, was.constant!, is.constant!);
      else if (was.field && is.field) this.field(before.name, was.field, is.field);
      else {
        // Protocol Buffers reads a field that only one end has as absent.
        const other = was.constant ?? is.constant!;
        if (this.format === 'pbf' && field.absent && termsEqual(field.absent, other)) continue;
        this.problems.add(`${before.name}.${field.name} is ${was.field ? 'gone' : 'a new field'}`);
      }
    }
  }

  private field(owner: string, was: Field, is: Field): void {
    const name = `${owner}.${was.name}`;
    if (this.format === 'pbf' && is.number !== was.number)
      this.changed(`the number of ${name}`, String(was.number), String(is.number));
    if ((was.absent === undefined) !== (is.absent === undefined)) {
      // An old Protocol Buffers peer leaves a zero out, which would now be read as absent.
      const losesZero = was.schema.kind === 'scalar' && this.writer === 'client';
      if (this.format === 'abf' || losesZero || isRepeated(was) !== isRepeated(is))
        this.problems.add(`${name} is ${is.absent === undefined ? 'no longer' : 'now'} optional`);
    }
    this.pair(name, was.schema, is.schema);
  }

  /** A constant takes no bytes, so each end reads its own, whatever the other meant. */
  private constants(place: string, was: Term, is: Term): void {
    if (!termsEqual(was, is)) this.changed(place, formatTerm(was), formatTerm(is));
  }

  private changed(place: string, was: string, is: string): void {
    this.problems.add(`${place} has changed from ${was} to ${is}`);
  }
}
