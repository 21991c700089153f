import { jest } from '@jest/globals';
import type { Host } from '../../src/protocol/server/host.js';
import { Acceptor } from '../../src/transport/acceptor.js';

/** Boots a server, and gives with it a way to see what it holds for its peers. */
export async function watchingHost<Booted>(boot: () => Promise<Booted>) {
  const prepare = jest.spyOn(Acceptor.prototype, 'prepare');
  try {
    const booted = await boot();
    const { budget, roster, hub } = (prepare.mock.contexts[0] as { host: Host }).host;
    const held = () => ({
      bytes: budget.used,
      connections: roster['live'].size,
      places: roster['sessions'],
      sessions: hub.sessions.size,
    });
    return { ...booted, held };
  } finally {
    prepare.mockRestore();
  }
}

export const NOTHING_HELD = { bytes: 0, connections: 0, places: 0, sessions: 0 };
