import { nativeItems, replyName, withHeader } from '../../codec/thrift/message.js';
import type { NativeItems } from '../../codec/thrift/message.js';
import { signed } from '../../codec/thrift/native-writer.js';
import { UBF_NAME } from '../../codec/thrift/wire.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { MethodLayout } from '../../contract/thrift/layout.js';
import type { Link } from '../../protocol/link.js';
import type { Head } from '../../protocol/multiplex/frame.js';
import { eventIn, eventMessage } from '../../protocol/messages.js';
import { UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import type { MessageLimits } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import { LinkAdapter } from '../link-adapter.js';
import { TypedService } from './typed-service.js';

const LAST_ID = 2 ** 31 - 1;

interface Awaited {
  /** Not set for a UBF term, whose message has no id of its own. */
  readonly native?: { readonly id: number; readonly name: Uint8Array; readonly callersId: number };
  /** Set if the contract describes the method, so that its reply is to be one of the contract's terms. */
  readonly method?: MethodLayout;
  reply?: Term;
  fault?: Head;
}

/**
 * A client's link to a stock Thrift server, which does not keep to one reply for each request: it
 * also answers a one-way message that it does not know. So each message goes out under an id of the
 * link's own, and the owner is given only the replies to its calls, in their order.
 *
 * One-way messages take negative ids, by which their answers are known with nothing to remember.
 */
export class ThriftClientLink extends LinkAdapter {
  fault: Head | undefined;
  isSerial: true | undefined;
  private service: TypedService | undefined;
  private readonly awaited: Awaited[] = [];
  private lastId = 0;
  private hasSentEvents = false;

  constructor(
    inner: Link,
    private readonly limits: MessageLimits,
  ) {
    super(inner);
  }

  override adopt(contract: CompiledContract): void {
    this.service = new TypedService(contract, this.limits);
    this.isSerial = this.service.hasMethods || undefined;
  }

  send(message: Term): void {
    const event = eventIn('client', message);
    const request = event ?? message;
    const method = this.service?.methodOf(request);
    const items = nativeItems(
      method ? this.service!.writeRequest(method, request, event !== undefined) : request,
    );
    if (!items) {
      this.inner.send(message);
      if (event === undefined) this.awaited.push({});
    } else {
      const callersId = signed(items[3], 32);
      const id = (this.lastId = (this.lastId % LAST_ID) + 1);
      const numbered = withHeader(items, { sequenceId: event === undefined ? id : -id });
      this.inner.send(event === undefined ? numbered : eventMessage('client', numbered));
      if (event === undefined)
        this.awaited.push({ native: { id, name: Buffer.from(items[1]), callersId }, method });
    }
    this.hasSentEvents ||= event !== undefined;
  }

  receive(): Term | undefined {
    const { awaited } = this;
    while (awaited[0]?.reply === undefined) {
      const message = this.inner.receive();
      if (message === undefined || eventIn('server', message) !== undefined) return message;
      const items = nativeItems(message);
      if (items) this.takeNative(items, message);
      else if (awaited[0]) awaited[0].reply = message;
      else return message;
    }
    const { reply, fault } = awaited.shift()!;
    this.fault = fault;
    return reply;
  }

  private takeNative(items: NativeItems, message: Term): void {
    const [, name, , id] = items;
    const isUbf = UBF_NAME.equals(name);
    const call = this.awaited.find(
      ({ native, reply }, place) =>
        reply === undefined && (native ? native.id === id : isUbf || place === 0),
    );
    const isForEvent = this.hasSentEvents && (isUbf ? !call : (id as number) < 0);
    if (isForEvent) {
      const problem = 'the server answered a one-way message, so it may not know the method';
      return this.owner?.dropped?.(violation(problem, items));
    }
    if (!call) throw violation('no call has the sequence id of the reply', items);
    if (!call.native) return void (call.reply = message);
    const called = call.native.name;
    // Not every server drops a multiplexed call's prefix.
    if (![called, replyName(called)].some((each) => Buffer.compare(each, name) === 0))
      throw violation(`the call of ${formatTerm(called)} got another method's reply`, items);
    if (call.method) [call.reply, call.fault] = this.service!.readReply(call.method, items);
    else call.reply = withHeader(items, { sequenceId: call.native.callersId });
  }
}

/** Shows only the header, since the body may be meant for someone else. */
function violation(problem: string, [, name, type, id]: NativeItems): UbfError {
  const header = `${type.name} of ${formatTerm(name)} with the id ${formatTerm(id)}`;
  return new UbfError('protocol_violation', `${problem}: got a ${header}`);
}
