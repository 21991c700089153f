// What a JSON-RPC error becomes for the client's caller.
import { inspect } from 'node:util';
import { termOfJsf, type JsfContext } from '../../codec/jsf/mapping.js';
import type { Failure, HeardFault } from '../../codec/json-rpc/fault.js';
import { valueOfJson } from '../../codec/json-rpc/json-value.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { because, UbfBreachError } from '../../protocol/breach.js';
import { UbfRefusedError } from '../../protocol/client/meta-commands.js';
import { breachReply, ERROR } from '../../protocol/messages.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tuple, type Term } from '../../term/term.js';

/** The call that failed. */
export interface FailedCall {
  readonly request: Term;
  readonly contract: CompiledContract | undefined;
  /** The address, for messages. */
  readonly label: string;
  readonly context: JsfContext;
}

/** The breach that a socket would have carried. Throws for a fault that is none, or that says more. */
export function breachOf(
  fault: HeardFault,
  { request, contract, label, context }: FailedCall,
): Term {
  const { kind, detail = '', reply, failure, said, isForeign } = fault;
  const breach = (blame: 'client' | 'server', got: Term): UbfBreachError => {
    const { text, cause } = quote(fault, contract);
    const service = contract?.name ?? label;
    const mismatch = because(`the server said: ${text}`);
    return new UbfBreachError({ blame, service, got, expected: [], mismatch }, { cause, contract });
  };
  switch (kind) {
    case 'unknownMethod':
    case 'invalidParams':
      if (isForeign || said.data !== undefined) throw breach('client', request);
      return breachReply('client', request, []);
    case 'internal':
    case 'failed': {
      const got = reply === undefined ? tuple(ERROR, detail) : termOfJsf(reply, context);
      if (isForeign) throw breach('server', got);
      return breachReply('server', got, []);
    }
    case 'needsSession':
      throw new UbfRefusedError(
        'take a call that needs a session, since JSON-RPC over HTTP has none',
        atom('needsSession'),
      );
    case 'refused':
      throw new UbfRefusedError('take the call', detail, failure);
    case 'unavailable':
      throw new UbfError('connection_failed', `${label}: ${printable(detail, 400)}`);
    case 'unparsable':
    case 'invalidRequest': {
      const { text, cause } = quote(fault, contract);
      const message = `the server could not read the request: ${text}`;
      throw new UbfError('protocol_violation', message, { cause });
    }
  }
}

/** The status of a breach, where its reason alone would mislead. */
export function failureOf({ kind, failure, said }: HeardFault): Failure | undefined {
  // Version 1.1 has one code for a faulty reply and a refusal, and only a refusal has words of its own.
  const isServers = kind === 'internal' && typeof said.data !== 'string';
  return failure ?? (isServers ? { status: 500 } : undefined);
}

/** The server's error object, in short for a message, and whole as the cause of our error. */
export function quote(
  { said, detail, isForeign }: HeardFault,
  contract: CompiledContract | undefined,
): { text: string; cause: object } {
  const { code, message } = said;
  const data = said.data === undefined ? undefined : valueOfJson(said.data);
  // Servers are apt to repeat the parameters in `data`, in a shape that no contract describes.
  const shown =
    data === undefined || contract?.scope.hasSecrets
      ? ''
      : `, ${inspect(data, { breakLength: Infinity })}`;
  const text = isForeign ? `${message} (code ${code})${shown}` : (detail ?? message);
  return { text: printable(text, 400), cause: { code, message, data } };
}
