import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { ClientSession } from '../../protocol/client/session.js';
import { metaCommands } from '../../protocol/client/meta-commands.js';
import { META } from '../../protocol/meta-contract.js';
import { printable } from '../../term/format.js';
import { checkService } from '../../transport/dialogue.js';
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

async function listing(connection: ClientSession): Promise<string> {
  const names = await metaCommands((request) => connection.exchange(request))
    .services()
    .catch(() => []);
  const paths = names.map((name) => `/${encodeURIComponent(name.toWellFormed())}`);
  return paths.length === 0 ? '' : ` End it with ${printable(paths.join(' or '), 1_000)}`;
}
