// The schema of a whole conversation: one union for every message of UBF(c), in either direction.
// Only the requests, replies and events differ from contract to contract. So the hello and the meta
// commands read the same under any contract's schema, and under none.
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { Rule } from '../contract/contract.js';
import { compileContract } from '../contract/parse-contract.js';
import { eventNames } from '../contract/rules.js';
import { allRules } from '../contract/syntax/tree.js';
import { ShapeIndex } from '../contract/types/shape-index.js';
import { atom, isAtom, isTuple, itemsOf, tuple, tupleOf } from '../term/term.js';
import type { Term, Tuple } from '../term/term.js';
import { nameFromWire } from '../term/text.js';
import { ANY_TERM, numbered } from './any-term.js';
import type { Field, Occasion, Schema, Struct, Union } from './model.js';
import { Names } from './names.js';
import { ATOM } from './scalars.js';
import { TypeMapping } from './type-mapping.js';

const PROTOCOL = `+NAME("ubf"). +VSN("1.0").
+TYPES
  format() :: 'pbf1.0' | 'abf1.0';
  service() :: ubfstring();
  text() :: ubfstring();
  args() :: term() "What the start hook gets. If absent, the empty list.";
  got() :: term() "The message at fault, or {error, Reason} for a handler that failed.";
  expected() :: [atom()] "The types that would have been right.";
  hello() :: {format(), service(), text()} "The server's first message.";
  startSession() :: {startSession, service(), args()} "Enters a service.";
  restartService() :: {restartService, service(), args()};
  command() :: help | info | description | services | contract | startSession() | restartService()
    "What a server answers in every state.";
  services() :: [ubfstring()];
  help() :: binary();
  info() :: {'#S', [byte()]} "Also the answer to description.";
  result() :: {ok, term()} | {error, term()} | services() | help() | info()
    "The answer to a command.";
  breach() :: {clientBrokeContract, got(), expected()} | {serverBrokeContract, got(), expected()}
    "The state stays as it was.".`;

export const SCHEMALESS: Field = {
  name: 'schemaless',
  number: 9,
  schema: ANY_TERM,
  note: 'As term, from a client that has no contract. From then on the server uses none of its types.',
};

/** A union with a field for each of some types. */
export interface TypeUnion extends Union {
  /** By the type's name in the contract. */
  readonly byType: ReadonlyMap<string, Field>;
}

export interface MessageSchema {
  readonly message: Union;
  /** The parts of `message` that follow the contract. */
  readonly request: TypeUnion;
  readonly answer: TypeUnion;
  readonly events: Readonly<Record<Occasion['from'], TypeUnion>>;
  /** A schema for each type that the contract defines, by that type's name. */
  readonly declarations: TypeMapping['declarations'];
}

let protocol: ReturnType<typeof mapProtocol> | undefined;
const known = new WeakMap<CompiledContract, MessageSchema>();

/** With no contract, a request, a reply or an event can only travel as any term. */
export function messageSchema(given: CompiledContract | undefined): MessageSchema {
  protocol ??= mapProtocol();
  const contract = given ?? protocol.contract;
  let schema = known.get(contract);
  if (!schema) known.set(contract, (schema = mapMessages(contract)));
  return schema;
}

function mapProtocol(): { contract: CompiledContract; types: TypeMapping } {
  const contract = compileContract(PROTOCOL, {});
  const types = new TypeMapping(contract, 'Ubf');
  for (const name of ['startSession', 'restartService'])
    Object.assign((types.named(name) as Struct).fields[1]!, { absent: [] });
  return { contract, types };
}

function is(name: string, term: Term): boolean {
  return protocol!.contract.type(name).matches(term);
}

function mapMessages(contract: CompiledContract): MessageSchema {
  const types = new TypeMapping(contract);
  const { rules, tables, tree } = contract;
  const own = (name: string): Schema => protocol!.types.named(name);
  const oneOf = (name: string, typeNames: string[], fixed?: Field[]): TypeUnion =>
    unionOfTypes(contract, types, name, typeNames, fixed);
  const replies = oneOf(
    'UbfAnswer',
    rules.flatMap(({ outcomes }) => outcomes.map(({ reply }) => reply)),
    numbered({ ubf_term: ANY_TERM, ubf_breach: own('breach'), ubf_result: own('result') }),
  );
  const request = oneOf(
    'UbfRequest',
    rules.map((rule) => rule.request),
  );
  for (const rule of rules) {
    const field = request.byType.get(rule.request)!;
    Object.assign(field, {
      note: `${field.note ? `${field.note}\n` : ''}${noteOn(rule, replies)}`,
    });
  }
  const answer: TypeUnion = {
    ...replies,
    choose: (term, occasion) =>
      occasion.isUntyped
        ? 0
        : is('breach', term)
          ? 1
          : (replies.choose(term, occasion) ?? (is('result', term) ? 2 : 0)),
  };
  const events = {
    client: oneOf('UbfClientEvent', eventNames(allRules(tree), 'client', contract)),
    server: oneOf('UbfServerEvent', eventNames(allRules(tree), 'server', contract)),
  };
  const reply: Struct = {
    kind: 'struct',
    name: 'UbfReply',
    fields: numbered({ answer, state: [ATOM, 'The state that the session is now in.'] }),
    terms: 1,
    nests: true,
    split: (term) => (term as Tuple).items,
    join: tupleOf,
  };
  const fields = numbered({
    term: [ANY_TERM, 'A whole message that no other field has room for.'],
    hello: own('hello'),
    command: own('command'),
    request,
    reply: [reply, 'One for each command and request, in their order.'],
    simple_reply: [answer, 'In place of reply, from a server with simpleReplies.'],
    event_in: [behind('event_in', events.client), 'From the client.'],
    event_out: [behind('event_out', events.server), 'From the server.'],
  }).concat(SCHEMALESS);

  const fieldFor = (term: Term, occasion: Occasion): string => {
    const { from, isUntyped } = occasion;
    const isTyped = (union: Union, part: Term): boolean =>
      !isUntyped && union.choose(part, occasion) !== undefined;
    if (from === 'client' && contract === protocol!.contract) return SCHEMALESS.name;
    if (occasion.simpleReplies && occasion.rules) return 'simple_reply';
    const head = from === 'client' ? 'event_in' : 'event_out';
    const event = itemsOf(term, head, 2)?.[1];
    if (event !== undefined) return isTyped(events[from], event) ? head : 'term';
    if (from === 'client') {
      if (!isUntyped && is('command', term)) return 'command';
      return isTyped(request, term) ? 'request' : 'term';
    }
    const state = isTuple(term) && term.items.length === 2 ? term.items[1] : undefined;
    const name = isAtom(state) ? nameFromWire(state.name) : undefined;
    if (name !== undefined && (name === 'start' || tables.has(name)) && name.isWellFormed())
      return 'reply';
    if (isUntyped) return 'term';
    if (is('hello', term)) return 'hello';
    return answer.choose(term, occasion) === 0 ? 'term' : 'simple_reply';
  };
  const indexes = new Map(fields.map(({ name }, index) => [name, index]));
  const message: Union = {
    kind: 'union',
    name: 'UbfMessage',
    note: 'Every message, in either direction. Its length goes before it, in 4 bytes, big-endian.',
    fields,
    choose: (term, occasion) => indexes.get(fieldFor(term, occasion)),
  };
  return { message, request, answer, events, declarations: () => types.declarations() };
}

/** A rule, in the names of the answer's fields. */
function noteOn({ state, outcomes }: Rule, answer: TypeUnion): string {
  const texts = outcomes.map(({ reply, next = state }) => {
    const { name } = answer.byType.get(reply)!;
    return next === state ? name : `${name}, and then the state ${next}`;
  });
  return `In ${state === undefined ? 'any state' : `the state ${state}`}: ${texts.join('; or ')}.`;
}

/** `{Head, Event}`. */
function behind(head: 'event_in' | 'event_out', event: Union): Struct {
  const marker = atom(head);
  return {
    kind: 'struct',
    name: head === 'event_in' ? 'UbfEventIn' : 'UbfEventOut',
    fields: numbered({ event }),
    terms: 2,
    nests: true,
    split: (term) => (term as Tuple).items.slice(1),
    join: ([term]) => tuple(marker, term!),
  };
}

/** A field for each of these types, after the `fixed` ones, which it never chooses. */
function unionOfTypes(
  contract: CompiledContract,
  types: TypeMapping,
  name: string,
  typeNames: readonly string[],
  fixed: readonly Field[] = [],
): TypeUnion {
  // In the order of their definitions, so that a type that is added last moves no other.
  const places = new Map(contract.tree.types.map((type, place) => [type.name, place]));
  const sorted = [...new Set(typeNames)]
    .sort()
    .sort((a, b) => (places.get(a) ?? -1) - (places.get(b) ?? -1));
  const names = new Names(fixed.map((field) => field.name));
  const options = new Map(
    sorted.map((each, i) => [each, { type: contract.type(each), index: fixed.length + i }]),
  );
  const lookup = new ShapeIndex([...options.values()], ({ type }) => type.shapes);
  const fields = sorted.map((each) => ({
    ...names.alternative(each),
    schema: types.named(each),
    note: types.noteOf(each),
  }));
  const choose: Union['choose'] = (term, { rules }) => {
    if (!rules || fixed.length === 0)
      return lookup.forTerm(term).find(({ type }) => type.matches(term))?.index;
    // Types may overlap, and the client looks for one that its request's rule names.
    for (const rule of rules)
      for (const { reply } of rule.contract === contract ? rule.outcomes : []) {
        const { type, index } = options.get(reply)!;
        if (type.matches(term)) return index;
      }
    return undefined;
  };
  const byType = new Map(sorted.map((each, i) => [each, fields[i]!]));
  return { kind: 'union', name, fields: [...fixed, ...fields], choose, byType };
}
