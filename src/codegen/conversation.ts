// The types of a conversation: an interface for each state. protocol/client/conversation.ts makes
// the objects that they describe.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { commonTerm } from '../contract/overlap.js';
import { rivalsAmong } from '../contract/rivals.js';
import type { CompiledRule, StateTable } from '../contract/rules.js';
import { printAtom } from '../contract/syntax/print.js';
import { STOP } from '../contract/syntax/tree.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { callsOf, methodName, soleValue } from '../protocol/client/conversation.js';
import { exportNames, Identifiers, pascalCase } from './names.js';
import {
  docComment,
  methodLines,
  objectOf,
  propertyLines,
  stringLiteral,
  unionOf,
  wrapped,
  type Property,
  type TsType,
} from './typescript.js';
import type { ValueTypes } from './value-types.js';

export class ConversationWriter {
  private readonly names: ReturnType<typeof exportNames>;
  private readonly identifiers = new Map<string, string>();
  private readonly notes: ReadonlyMap<string, string | undefined>;
  private readonly overlaps = new Map<CompiledType, Map<CompiledType, boolean>>();

  /** @param states every state that a session can be in. */
  constructor(
    private readonly contract: CompiledContract,
    private readonly states: readonly string[],
    private readonly types: ValueTypes,
  ) {
    this.names = exportNames(contract.name);
    this.notes = new Map(contract.tree.types.map(({ name, note }) => [name, note?.trim()]));
    const taken = new Identifiers([]);
    for (const state of states.toSorted())
      this.identifiers.set(state, taken.fresh(`${this.names.type}${pascalCase(state)}State`));
  }

  lines(): string[] {
    const { type, constant, conversation } = this.names;
    const byState = this.states.map((key) => ({ key, type: this.identifiers.get(key)! }));
    const parameters = `${type}, ${type}States, ${stringLiteral(this.contract.firstState.name)}`;
    return [
      ...this.states.flatMap((state) => [...this.stateLines(state), '']),
      '/** The calls of each state. */',
      `export interface ${type}States {`,
      ...propertyLines('  ', byState),
      '}',
      '',
      '/** Takes an open session and gives its state. Each call gives the reply and the next state. */',
      `export const ${conversation}: ${this.types.imported('Conversation')}<${parameters}> =`,
      `  defineConversation(${constant});`,
    ];
  }

  private stateLines(state: string): string[] {
    const table = this.contract.tables.get(state)!;
    const rivalsOf = rivalsAmong(table.acceptable, ({ requestType }) => requestType);
    const methods = callsOf(table).flatMap((rule) =>
      this.method(rule, this.steps(rule, rivalsOf(rule.requestType), table)),
    );
    const head = `export interface ${this.identifiers.get(state)!} {`;
    const about =
      state === STOP ? 'The session has ended.' : `The calls of the state \`${printAtom(state)}\`.`;
    return [
      ...docComment('', [about]),
      ...(methods.length > 0 ? [head, ...methods, '}'] : [`${head}}`]),
    ];
  }

  private method(rule: CompiledRule, steps: TsType): string[] {
    const { types } = this;
    const note = this.notes.get(rule.request);
    const parameters: Property[] = [
      ...(soleValue(rule) ? [] : [{ key: 'request', type: types.given(rule.requestType) }]),
      { key: 'options', optional: true, type: types.imported('CallOptions') },
    ];
    const result = wrapped(`${types.global('Promise')}<`, steps, '>');
    return [
      ...docComment('  ', note ? [note] : []),
      ...methodLines('  ', methodName(rule.request), parameters, result),
    ];
  }

  /** One member for each state that may follow. A request that fits several rules may end as any of them. */
  private steps(rule: CompiledRule, rivals: readonly CompiledRule[], table: StateTable): TsType {
    // A state's own rule hides those of anystate.
    const applying = rivals.filter(
      (other) =>
        (rule.state === undefined || other.state !== undefined) &&
        this.overlap(rule.requestType, other.requestType),
    );
    const replies = new Map<string, TsType[]>();
    for (const each of applying) {
      for (const next of new Set(each.replies.map((outcome) => outcome.next))) {
        const state = next ?? table.name;
        replies.set(state, [
          ...(replies.get(state) ?? []),
          this.types.use(this.replyBefore(next, each)),
        ]);
      }
    }
    return unionOf(
      [...replies].map(([state, types]) =>
        objectOf([
          { key: 'reply', type: unionOf(types) },
          { key: 'state', type: stringLiteral(state) },
          { key: 'next', type: this.identifiers.get(state)! },
        ]),
      ),
    );
  }

  /** The replies that lead to a state, if their values look the same without the rule's others. */
  private replyBefore(
    next: string | undefined,
    { replies: outcomes, replyType }: CompiledRule,
  ): CompiledType {
    const own = new Set(outcomes.filter((each) => each.next === next).map(({ type }) => type));
    const others = outcomes.map(({ type }) => type).filter((type) => !own.has(type));
    if (others.length === 0) return replyType;
    const part = this.contract.scope.unionOf([...own].map(({ expr }) => expr));
    const forms = new Map(replyType.alternatives.map(({ shape, form }) => [shape, form]));
    const isApart =
      part.alternatives.every(({ shape, form }) => forms.get(shape) === form) &&
      !others.some((other) => this.overlap(part, other));
    return isApart ? part : replyType;
  }

  private overlap(a: CompiledType, b: CompiledType): boolean {
    const known = this.overlaps.get(a) ?? new Map<CompiledType, boolean>();
    this.overlaps.set(a, known);
    if (!known.has(b)) known.set(b, a === b || commonTerm(a, b) !== undefined);
    return known.get(b)!;
  }
}
