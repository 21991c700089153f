import {
  nativeItems,
  replyName,
  withHeader,
  type NativeItems,
} from '../../codec/thrift/message.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import type { MethodLayout } from '../../contract/thrift/layout.js';
import type { Link } from '../../protocol/link.js';
import { Fifo } from '../../protocol/fifo.js';
import { breachIn, eventIn, eventMessage } from '../../protocol/messages.js';
import type { MessageLimits } from '../../term/limits.js';
import { asBuffer, atom, isAtom, type Atom, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { LinkAdapter } from '../link-adapter.js';
import { TypedService } from './typed-service.js';

const [MESSAGE, CALL, ONEWAY] = [atom('message'), atom('T-CALL'), atom('T-ONEWAY')];

/** A call of a method that the contract describes. */
interface TypedCall {
  readonly method: MethodLayout;
  /** Its message, without the body. */
  readonly header: NativeItems;
  readonly request: Term;
}

const onewaysByContract = new WeakMap<CompiledContract, ReadonlySet<string>>();

/**
 * A server's link to a stock Thrift client. As in Thrift's own servers, the method and not the
 * message's type says whether there is a reply: Go's client sends a one-way method as a call.
 */
export class ThriftServerLink extends LinkAdapter {
  private oneways: ReadonlySet<string> | undefined;
  /** Set if the contract describes any method with `@thrift`. */
  private service: TypedService | undefined;
  /** With such a contract, an entry for each call that is not yet answered. Replies leave in this order. */
  private readonly calls = new Fifo<{ readonly typed?: TypedCall }>();

  constructor(
    inner: Link,
    private readonly limits: MessageLimits,
  ) {
    super(inner);
  }

  override adopt(contract: CompiledContract): void {
    const service = new TypedService(contract, this.limits);
    this.service = service.hasMethods ? service : undefined;
    this.oneways = onewaysByContract.get(contract) ?? onewayMethods(contract);
    onewaysByContract.set(contract, this.oneways);
  }

  receive(): Term | undefined {
    const received = this.inner.receive();
    if (received === undefined) return undefined;
    const message = this.oneways?.size ? this.asEventIfOneway(received) : received;
    return this.service ? this.typed(this.service, message) : message;
  }

  send(message: Term): void {
    const { service, calls } = this;
    const typed = calls.first?.typed;
    if (typed && service) {
      const { method, header, request } = typed;
      this.inner.send(
        breachIn(message)
          ? service.writeBreach(method, header, request, message)
          : service.writeReply(method, header, message),
      );
    } else {
      // A handler that makes its reply by hand is apt to repeat a multiplexed call's whole name.
      const items = nativeItems(message);
      this.inner.send(items ? withHeader(items, { name: replyName(items[1]) }) : message);
    }
    // Not before: if a reply cannot be sent, a breach is sent in its place.
    if (calls.first) calls.shift();
  }

  private asEventIfOneway(message: Term): Term {
    const items = nativeItems(message);
    return items &&
      isAtom(items[2], CALL.name) &&
      this.oneways!.has(bytesToText(asBuffer(items[1])))
      ? eventMessage('client', withHeader(items, { type: ONEWAY }))
      : message;
  }

  private typed(service: TypedService, message: Term): Term {
    const event = eventIn('client', message);
    const items = nativeItems(event ?? message);
    const isRequest = items && (event !== undefined || isAtom(items[2], CALL.name));
    const method = isRequest ? service.methodNamed(items[1]) : undefined;
    if (!items || !method) {
      if (event === undefined) this.calls.push({});
      return message;
    }
    const [head, name, type, id, body] = items;
    const request = service.readRequest(method, body);
    if (event !== undefined || !method.result) return eventMessage('client', request);
    this.calls.push({ typed: { method, header: [head, name, type, id, []], request } });
    return request;
  }
}

/** The methods that the contract names in a client's event, in any state, and in no request. */
function onewayMethods({ clientEvents, rules }: CompiledContract): Set<string> {
  const calls = new Set(rules.flatMap((rule) => methodsIn(rule.requestType, CALL)));
  const oneways = Object.values(clientEvents).flatMap(({ type }) => methodsIn(type, ONEWAY));
  return new Set(oneways.filter((name) => !calls.has(name)));
}

/** A type that takes any name gives none: an unknown method must still get its refusal. */
function methodsIn({ shapes }: CompiledType, messageType: Atom): string[] {
  return shapes.flatMap((shape) => {
    if (shape.kind !== 'tuple' || shape.items.length !== 5) return [];
    const [head, name, type] = shape.items;
    if (!head!.matches(MESSAGE) || !type!.matches(messageType)) return [];
    return name!.shapes.flatMap((each) => (each.kind === 'binary' ? (each.text ?? []) : []));
  });
}
