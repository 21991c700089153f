import { Child } from './child.js';
import type { Round, Scenario } from './scenarios.js';

/** How long to measure. Times are in milliseconds. */
export interface Effort {
  readonly warmUp: number;
  readonly rounds: number;
  readonly round: number;
}

/** Runs the contestants in turn, round after round, so that a noisy moment does not fall on one alone. */
export async function race(
  { work, inFlight }: Scenario,
  contestants: readonly string[],
  effort: Effort,
): Promise<Round[][]> {
  const servers = contestants.map((contestant) => new Child('server', contestant, work));
  const clients: Child[] = [];
  try {
    const ports = await Promise.all(servers.map((server) => server.hear<number>()));
    for (const [index, contestant] of contestants.entries()) {
      const client = new Child('client', contestant, work, ports[index]!, inFlight);
      clients.push(client);
      await client.hear();
      await client.hear(effort.warmUp);
    }
    const results = clients.map((): Round[] => []);
    for (let round = 0; round < effort.rounds; round++) {
      for (let turn = 0; turn < clients.length; turn++) {
        const index = (round + turn) % clients.length;
        results[index]!.push(await clients[index]!.hear<Round>(effort.round));
      }
    }
    return results;
  } finally {
    for (const child of [...clients, ...servers]) await child.stop();
  }
}
