import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { ClientSession } from '../../protocol/client/session.js';
import { metaCommands } from '../../protocol/client/meta-commands.js';
import { META } from '../../protocol/meta-contract.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { addressLabel, connectTo, routeTo } from '../remote/address.js';
import { wrongUse } from '../output/exit.js';

const ignore = (): void => undefined;

/** The contract of the service at an address, as its server tells it. */
export async function remoteContract(address: string): Promise<CompiledContract> {
  const route = routeTo(address, { contract: 'remote' });
  const connection = await connectTo(route, { event: ignore, dropped: ignore, closed: ignore });
  const timer = setTimeout(() => void connection.close(), route.connectTimeout);
  try {
    const contract = connection.checker.contract!;
    const { service } = route.destination;
    if (service === undefined && contract.name === META.name) {
      throw wrongUse(
        `${printable(addressLabel(address))} names no service.${await listing(connection)}`,
      );
    }
    checkService(service, contract);
    return contract;
  } finally {
    clearTimeout(timer);
    await connection.close();
  }
}

/** An Erlang server that begins in one service stays in it, whichever is asked for. */
export function checkService(wanted: string | undefined, found: CompiledContract): void {
  if (wanted === undefined || wanted === found.name) return;
  throw new UbfError(
    'refused',
    `the server stays in the service "${printable(found.name)}", and starts no session with "${printable(wanted)}"`,
  );
}

async function listing(connection: ClientSession): Promise<string> {
  const names = await metaCommands((request) => connection.exchange(request))
    .services()
    .catch(() => []);
  const paths = names.map((name) => `/${encodeURIComponent(name.toWellFormed())}`);
  return paths.length === 0 ? '' : ` End it with ${printable(paths.join(' or '), 1_000)}`;
}
