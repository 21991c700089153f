// The messages of the methods that a contract describes with `@thrift`, both ways. Above a link they
// are the contract's own terms, so one session serves Thrift's peers and all others.
import { LimitCounter } from '../../codec/limit-counter.js';
import {
  applicationException,
  readException,
  replaceBreach,
} from '../../codec/thrift/exception.js';
import { replyName, type NativeItems } from '../../codec/thrift/message.js';
import { fieldsIn, TypedReader } from '../../codec/thrift/typed-reader.js';
import { nativeField, nativeStruct, nativeValue } from '../../codec/thrift/typed-writer.js';
import { standInFor, wrongRecordIn } from '../../codec/wrong-record.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { FieldLayout, Layout, MethodLayout } from '../../contract/thrift/layout.js';
import { thriftServiceOf } from '../../contract/thrift/service.js';
import { ThriftMistake } from '../../contract/thrift/tokens.js';
import { explainTerm, formatPath } from '../../contract/types/explain.js';
import { breachReply, ERROR } from '../../protocol/messages.js';
import type { Head } from '../../protocol/multiplex/frame.js';
import { UbfLimitError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { asBuffer, atom, binary, isAtom, isTuple, tuple } from '../../term/term.js';
import type { Term, Tuple } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';

const MESSAGE = atom('message');

/** The exceptions with which a server turns a call away, and the status for each. */
const REFUSALS: Readonly<Record<string, number>> = {
  unknownMethod: 404,
  invalidMessageType: 400,
  protocolError: 400,
};

export class TypedService {
  private readonly methods: ReadonlyMap<string, MethodLayout>;
  private byHead: ReadonlyMap<string, MethodLayout> | undefined;

  constructor(
    readonly contract: CompiledContract,
    private readonly limits: MessageLimits,
  ) {
    this.methods = thriftServiceOf(contract.tree).methods;
  }

  get hasMethods(): boolean {
    return this.methods.size > 0;
  }

  /** The method of a call. A multiplexed client puts the service's name in front. */
  methodNamed(called: Uint8Array): MethodLayout | undefined {
    const name = bytesToText(asBuffer(called));
    const prefix = `${this.contract.name}:`;
    return (
      this.methods.get(name) ??
      (name.startsWith(prefix) ? this.methods.get(name.slice(prefix.length)) : undefined)
    );
  }

  /** The method that a client's request or event is for. */
  methodOf(request: Term): MethodLayout | undefined {
    this.byHead ??= new Map([...this.methods.values()].map((each) => [each.args.head.name, each]));
    const head = isTuple(request) ? request.items[0] : request;
    const method = isAtom(head) ? this.byHead.get(head.name) : undefined;
    return method && this.contract.type(method.type).matches(request) ? method : undefined;
  }

  writeRequest(
    { name, args, isAtom: isBare }: MethodLayout,
    request: Term,
    isEvent: boolean,
  ): Term {
    const body = isBare ? nativeStruct([]) : nativeValue(args, request);
    return tuple(MESSAGE, binary(name), atom(isEvent ? 'T-ONEWAY' : 'T-CALL'), 0, body);
  }

  readRequest({ args, isAtom: isBare }: MethodLayout, body: Term): Term {
    return isBare ? args.head : this.reading((reader) => reader.read(args, body));
  }

  /** A reply is a struct with the result as field 0, or an exception under its own id. */
  writeReply(method: MethodLayout, [, name, , id]: NativeItems, reply: Term): Term {
    const answer = (...fields: Term[]): Term =>
      tuple(MESSAGE, replyName(name), atom('T-REPLY'), id, nativeStruct(fields));
    const thrown = method.throws.find((each) => this.contract.type(each.name).matches(reply));
    if (thrown) return answer(nativeField(thrown, (reply as Tuple).items[1]!));
    const error = this.contract.errorOfTerm(reply);
    if (error) {
      const text = `${method.name} failed with ${error.name}(), which it does not declare`;
      return applicationException(name, id, text, 'internalError');
    }
    const layout = resultLayout(method);
    return layout ? answer(nativeField({ id: 0, layout }, reply)) : answer();
  }

  /** A breach, as the exception that a Thrift caller understands. */
  writeBreach(method: MethodLayout, call: NativeItems, request: Term, breach: Term): Term {
    const type = this.contract.type(method.type);
    let problem = wrongRecordIn(request);
    if (problem === undefined && !type.matches(request)) {
      const mismatch = explainTerm(type, request);
      problem = `${formatPath(mismatch.path).replace(/^\./, '')}: ${mismatch.problem}`;
    }
    return problem === undefined
      ? replaceBreach(breach, tuple(...call))
      : applicationException(call[1], call[3], `${method.name}: ${problem}`, 'protocolError');
  }

  /** An application exception is a failure of the server's, and says what is known of it. */
  readReply(method: MethodLayout, message: NativeItems): [reply: Term, fault?: Head] {
    const [, , type, , body] = message;
    if (type.name === 'T-EXCEPTION') {
      const details = readException(body);
      const status = REFUSALS[details.kind];
      const failure = breachReply('server', tuple(ERROR, details.message || details.kind), []);
      return [failure, { status: status ?? 500, details, ran: details.kind !== 'unknownMethod' }];
    }
    const read = (reader: TypedReader): Term => {
      if (type.name !== 'T-REPLY') throw new ThriftMistake(`a ${type.name} is not a reply`);
      const layout = resultLayout(method);
      const success = { id: 0, name: 'result', layout } as FieldLayout;
      const fields = layout ? [success, ...method.throws] : method.throws;
      const values = fieldsIn(body, fields);
      const at = values.findIndex((value) => value !== undefined);
      if (at < 0 && layout) throw new ThriftMistake(`the reply of ${method.name} has no result`);
      if (at < 0) return method.result as Term;
      const value = reader.field(fields[at]!, values[at]!);
      return fields[at] === success ? value : tuple(fields[at]!.tag, value);
    };
    return [this.reading(read)];
  }

  /** A message that cannot be read is a breach, and no fault in the stream. */
  private reading(read: (reader: TypedReader) => Term): Term {
    try {
      return read(new TypedReader(new LimitCounter(this.limits)));
    } catch (error) {
      if (error instanceof ThriftMistake || error instanceof UbfLimitError)
        return standInFor(error.message);
      throw error;
    }
  }
}

function resultLayout({ result }: MethodLayout): Layout | undefined {
  return result && 'kind' in result ? result : undefined;
}
