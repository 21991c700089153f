import { StateTable, type CompiledRule } from '../../contract/rules.js';
import { atom, binary, tuple, type Term } from '../../term/term.js';
import { contractToTerm } from '../contract-to-term.js';
import { META, META_STATE, metaCommandOf, type MetaCommand } from '../meta-contract.js';
import type { Call, Result } from './call.js';
import type { Host } from './host.js';
import { breach, judgeReply } from './judge.js';
import type { Service } from './service.js';

/** The meta commands that only describe the server. */
export type Question = Exclude<MetaCommand, 'startSession' | 'restartService'>;

export const HELLO_HELP = "Send 'help'$ for the commands.";

const HELP = `This is a UBF server. In every state it answers:
  'help'$
  'info'$ and 'description'$        what the current service does
  'services'$                       the names of the services
  'contract'$                       the current service's contract
  {'startSession', "Name", Args}$   enters a service; Args may be # (the empty list)
  {'restartService', "Name", Args}$
`;

/** Where a connection is before it enters a service. It has no handlers, so meta commands are all it takes. */
export const META_SERVICE: Service = {
  contract: META,
  info: 'The meta service of a UBF server',
  description: 'It lists the services of this server, and starts a session with one of them.',
  serial: true,
  handlers: new Map(),
  eventHandlers: new Map(),
};

export const META_TABLE: StateTable = new StateTable(META, META_STATE, [], META.firstState);

const contractAnswers = new WeakMap<Service, Term>();

/** Answers a question. Where the contract has a rule for it, the answer obeys that rule. */
export function answer(
  question: Question,
  call: Call,
  host: Host,
  names: Iterable<string> = host.services.keys(),
): Result {
  const service = call.session.definition;
  if (!host.introspection) return { status: 'client_broke_contract' };
  if (question === 'contract') {
    if (!contractAnswers.has(service))
      contractAnswers.set(service, tuple(atom('contract'), contractToTerm(service.contract.tree)));
    return { status: 'ok', reply: contractAnswers.get(service)! };
  }
  const forms = formsOfAnswer(question, service, names);
  if (call.rules.length === 0) return { status: 'ok', reply: forms[0]!, next: call.table };
  const reply = forms.find((form) => call.rules.some(({ replyType }) => replyType.matches(form)));
  return reply === undefined ? breach(call, forms[0]!) : judgeReply(call, reply);
}

/** An answer in each form that a contract might ask for, the usual one first. */
function formsOfAnswer(
  question: Exclude<Question, 'contract'>,
  service: Pick<Service, 'info' | 'description'>,
  names: Iterable<string>,
): Term[] {
  if (question === 'services') return [[...names]];
  if (question === 'help') return [binary(HELP), HELP];
  const text = service[question];
  return [text, Array.from(text, (character) => character.codePointAt(0)!), binary(text)];
}

/** Whether the server can answer a rule by itself, so that it needs no handler. */
export function answersItself(
  rule: CompiledRule,
  service: Pick<Service, 'info' | 'description'>,
): boolean {
  const [shape, other] = rule.requestType.shapes;
  const command =
    shape?.kind === 'constant' && !other ? metaCommandOf(atom(shape.name)) : undefined;
  if (command === undefined || command === 'contract') return command !== undefined;
  return formsOfAnswer(command as Exclude<Question, 'contract'>, service, []).some((form) =>
    rule.replyType.matches(form),
  );
}
