import type { Socket } from 'node:net';
import { ebf } from '../../codec/ebf/ebf.format.js';
import { elixirEbf } from '../../codec/ebf/elixir/elixir.format.js';
import { ntbf, ntcf } from '../../codec/thrift/thrift.format.js';
import type { Link, Manner } from '../../protocol/link.js';
import { AtomLink } from '../erlang/atom-link.js';
import { ElixirClientLink, ElixirServerLink } from '../erlang/elixir-link.js';
import { ThriftClientLink } from '../thrift/client-link.js';
import { ThriftServerLink } from '../thrift/server-link.js';
import { SocketLink, type SocketSettings } from './socket-link.js';

/** The link for a socket, adapted to the habits of the peers that its format is for. */
export function adaptedLink(socket: Socket, settings: SocketSettings, manner: Manner): Link {
  const { format, role } = settings;
  const { native, simpleReplies } = manner;
  const link = new SocketLink(socket, settings);
  if (format === ebf) return new AtomLink(link, { role, simpleReplies, atoms: 'bytes' });
  if (format === elixirEbf) {
    const ElixirLink = role === 'client' ? ElixirClientLink : ElixirServerLink;
    return new ElixirLink(link, { simpleReplies, limits: settings.limits });
  }
  if (!native || (format.encode !== ntbf.encode && format.encode !== ntcf.encode)) return link;
  return new (role === 'client' ? ThriftClientLink : ThriftServerLink)(link, settings.limits);
}
