import { nativeItems, replyName, withHeader } from '../../codec/thrift/message.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { eventMessage } from '../../protocol/messages.js';
import { asBuffer, atom, isAtom, type Atom, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { LinkAdapter } from '../link-adapter.js';

const [MESSAGE, CALL, ONEWAY] = [atom('message'), atom('T-CALL'), atom('T-ONEWAY')];

const onewaysByContract = new WeakMap<CompiledContract, ReadonlySet<string>>();

/**
 * A server's link to a stock Thrift client. As in Thrift's own servers, the method and not the
 * message's type says whether there is a reply: Go's client sends a one-way method as a call.
 */
export class ThriftServerLink extends LinkAdapter {
  private oneways: ReadonlySet<string> | undefined;

  override adopt(contract: CompiledContract): void {
    this.oneways = onewaysByContract.get(contract) ?? onewayMethods(contract);
    onewaysByContract.set(contract, this.oneways);
  }

  receive(): Term | undefined {
    const message = this.inner.receive();
    if (message === undefined || !this.oneways?.size) return message;
    const items = nativeItems(message);
    return items && isAtom(items[2], CALL.name) && this.oneways.has(bytesToText(asBuffer(items[1])))
      ? eventMessage('client', withHeader(items, { type: ONEWAY }))
      : message;
  }

  /** A handler that makes its reply by hand is apt to repeat a multiplexed call's whole name. */
  send(message: Term): void {
    const items = nativeItems(message);
    this.inner.send(items ? withHeader(items, { name: replyName(items[1]) }) : message);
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
