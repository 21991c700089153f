import { AsyncResource } from 'node:async_hooks';
import type { Limits } from '../../protocol/limits.js';
import type { Link, Manner } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import type { Acceptor } from '../acceptor.js';
import type { ClientTransport } from '../transport.js';
import { LocalLink } from './local-link.js';

const MANNER: Manner = {
  format: 'lpc',
  hello: true,
  simpleReplies: false,
  native: false,
  multiplex: 'offered',
};

/** Opens a connection to a running server, and gives the client's end. */
export type LocalDoor = (limits: Limits) => Link;

const REGISTRY: unique symbol = Symbol.for('nestjs-ubf.local-servers');

/** The running servers, by object and by name. It is global, so that both builds of the package share it. */
const doors = ((globalThis as { [REGISTRY]?: Map<unknown, LocalDoor> })[REGISTRY] ??= new Map<
  unknown,
  LocalDoor
>());

/** Lets clients in this process reach a server, until the function that it gives is called. */
export function openLocalDoor(server: object, acceptor: Acceptor): () => void {
  const { name, multiplex } = acceptor.settings;
  if (name !== undefined && doors.has(name))
    throw new UbfError('invalid_setup', `another running UbfServer is named '${name}'`);
  const endpoint = acceptor.prepare(
    multiplex === false ? { ...MANNER, multiplex: undefined } : MANNER,
  );
  // Bound, so that handlers do not run in the async context of whichever caller connected first.
  const door: LocalDoor = AsyncResource.bind((limits: Limits) => {
    const [near, far] = LocalLink.pair(limits, acceptor.host.limits);
    acceptor.accept(far, endpoint);
    return near;
  });
  const keys = name === undefined ? [server] : [server, name];
  for (const key of keys) doors.set(key, door);
  return () => keys.forEach((key) => doors.delete(key));
}

/**
 * Reaches a `UbfServer` in the same process, with no socket and no encoding, through the same
 * checks and the same Nest pipeline.
 *
 * @param server - The server, or its `name`.
 * @example
 * ```ts
 * new UbfClient({ contract: irc, transport: inProcess(server) });
 * ```
 */
export function inProcess(server: string | { readonly transportId?: unknown }): ClientTransport {
  return {
    role: 'client',
    label:
      typeof server === 'string'
        ? `the server '${server}' in this process`
        : 'the server in this process',
    dial({ limits }) {
      const door = doors.get(server);
      return door
        ? Promise.resolve({ link: door(limits), manner: MANNER })
        : Promise.reject(new Error('it is not running'));
    },
  };
}
