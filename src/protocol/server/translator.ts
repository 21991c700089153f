import type { CodecContext } from '../../codec/format.js';
import { standInFor } from '../../codec/wrong-record.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { layoutChanges } from '../../contract/layout-change.js';
import { layoutsOf, type Layouts } from '../../contract/layouts.js';
import { RecordConverter, type Conversion, type Convert } from '../../contract/record-converter.js';
import type { CompiledRule, StateTable } from '../../contract/rules.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { UbfError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { tuple, type Term, type Tuple } from '../../term/term.js';
import type { SharedMessage } from '../link.js';
import { ListReply } from '../list-reply.js';
import type { Call, Result } from './call.js';
import type { Incoming } from './incoming.js';
import type { OutgoingEvent } from './outgoing-event.js';

type Records = CodecContext['records'];
/** Converts a message of the types that `key` always stands for. */
type Way = (key: object, types: () => readonly CompiledType[], term: Term) => Term | undefined;

/**
 * Stands between a service and the clients whose records are laid out in one other way. All behind
 * it see the service's layouts, and all on the wire is in the clients'.
 */
export class Translator {
  /** For the formats that name fields: the records to write with, and to read with. */
  readonly written: Records;
  readonly read: Records;
  private readonly inward: Way;
  private readonly inwardLeniently: Way;
  private readonly outward: Way;
  private readonly outwardLeniently: Way;
  private readonly events = new WeakMap<OutgoingEvent, SharedMessage>();

  constructor(
    readonly contract: CompiledContract,
    client: Layouts['records'],
    limits: MessageLimits,
  ) {
    const changes = layoutChanges(client, layoutsOf(contract).records);
    const way = (to: Conversion['to'], isLenient: boolean): Way => {
      const converter = new RecordConverter(changes, { to, isLenient }, limits);
      const known = new WeakMap<object, Convert>();
      return (key, types, term) => {
        if (!known.has(key)) known.set(key, converter.forMessages(types()));
        return known.get(key)!(term);
      };
    };
    this.inward = way('server', false);
    this.inwardLeniently = way('server', true);
    this.outward = way('client', false);
    this.outwardLeniently = way('client', true);
    this.written = new Map([...client].map(([name, all]) => [name, all.map(([field]) => field)]));
    // A client that began with no contract may have fetched ours since.
    this.read = client.size > 0 ? this.written : contract.records;
  }

  /** Converts a request or an event as it is started, since the state says what it is meant to be. */
  admit(message: Incoming, table: StateTable): void {
    const { term } = message;
    const { contract } = this;
    const [inState, inAny] =
      message.kind === 'call'
        ? [table, contract.rules]
        : [table.clientEvents, contract.clientEvents];
    const typesOf = ({ acceptable, clientEvents }: Acceptable): CompiledType[] =>
      message.kind === 'call' ? requestTypes(acceptable) : clientEvents.map(({ type }) => type);
    const all = (): CompiledType[] =>
      typesOf({ acceptable: contract.rules, clientEvents: Object.values(contract.clientEvents) });
    try {
      const converted = this.inward(inState, () => typesOf(table), term);
      message.term = converted ?? this.inwardLeniently(inAny, all, term)!;
      // It is converted only to be explained. Were it to fit some rule now, that would be by chance.
      if (converted === undefined && message.term !== term) message.isStandIn = true;
    } catch (error) {
      if (!(error instanceof UbfError)) throw error;
      message.term = standInFor(error.message);
    }
  }

  /** This and those below throw for a record that the client cannot be given. */
  reply({ rules }: Call, reply: Term): Term {
    return this.outward(rules, () => answerTypes(rules), reply) ?? reply;
  }

  item(call: Call, item: Term): Term {
    const { rules, table } = call;
    return this.outward(call, () => new ListReply(rules, table.name).itemTypes, item) ?? item;
  }

  /** A group's event is converted and encoded once for all of its members that have these layouts. */
  event(outgoing: OutgoingEvent): SharedMessage {
    let message = this.events.get(outgoing);
    if (message) return message;
    const { serverEvent } = this.contract;
    const term = this.outward(serverEvent, () => [serverEvent], outgoing.event) ?? outgoing.event;
    this.events.set(outgoing, (message = { term, encodings: new Map() }));
    return message;
  }

  /** Converts the message that a breach shows. A failure's `{error, Reason}` is no record. */
  breach({ rules, request }: Call, breach: Term, result: Result): Term {
    const [head, got, expected] = (breach as Tuple<[Term, Term, Term]>).items;
    const all = this.contract.rules;
    if (result.status === 'client_broke_contract' && got === request)
      return tuple(
        head,
        this.outwardLeniently(all, () => requestTypes(all), got)!,
        expected,
      );
    if (result.status === 'server_broke_contract' && got === result.error.got)
      return tuple(
        head,
        this.outwardLeniently(rules, () => answerTypes(rules), got)!,
        expected,
      );
    return breach;
  }
}

type Acceptable = Pick<StateTable, 'acceptable' | 'clientEvents'>;

function requestTypes(rules: readonly CompiledRule[]): CompiledType[] {
  return rules.map(({ requestType }) => requestType);
}

/** In the order in which a client reads a reply: as one of a rule's replies, or else as an error. */
function answerTypes(rules: readonly CompiledRule[]): CompiledType[] {
  return rules.flatMap(({ replyType, outcomes }) => [
    replyType,
    ...outcomes.map(({ type }) => type),
  ]);
}
