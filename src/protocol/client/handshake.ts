import type { CompiledContract } from '../../contract/compiled-contract.js';
import { printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import { UbfBreachError } from '../breach.js';
import type { ClientConnection } from './connection.js';
import { fetchContract, resultOf, serviceRequest } from './meta-commands.js';

/** Which service a client wants to be in. */
export interface Destination {
  readonly contract?: CompiledContract | 'remote';
  readonly service?: string;
  /** Default: only if the connection does not seem to be in the service already. */
  readonly startSession?: boolean;
  readonly args?: Term;
}

/** Takes a new connection from its hello into the service. Gives what the start hook replied, if it was asked. */
export async function enterService(
  connection: ClientConnection,
  destination: Destination,
  native: boolean,
): Promise<Term | undefined> {
  const { args, startSession } = destination;
  const contract = destination.contract === 'remote' ? undefined : destination.contract;
  const service = destination.service ?? contract?.name;
  // Adopted first, since events may come right behind the hello or the reply.
  if (contract) connection.adopt(contract);
  else if (destination.contract === 'remote') connection.holdEvents();
  const greeted = await connection.hello;
  if (!contract) connection.referee.service = service ?? greeted ?? 'server';

  let welcome: Term | undefined;
  if (
    service !== undefined &&
    (startSession ?? (!native && (greeted !== service || args !== undefined)))
  ) {
    try {
      const reply = await connection.exchange(serviceRequest('startSession', service, args ?? []));
      welcome = resultOf(`start a session with "${printable(service)}"`, reply);
    } catch (error) {
      // The Erlang server takes no startSession on a connection that began in a service.
      const isInService = error instanceof UbfBreachError && error.blame === 'client';
      if (!isInService || startSession || args !== undefined) throw error;
    }
  }
  if (destination.contract === 'remote')
    connection.adopt(await fetchContract((request) => connection.exchange(request)));
  return welcome;
}
