import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { UbfClient, type UbfServerOptions } from 'nestjs-ubf';
import { loadContract, type Atom, type FormatName, type Tuple } from 'nestjs-ubf/core';

const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));

export const lab = loadContract(beside('lab.con'));

/** Starts lab-server.js with a heap of 256 MB, and a client of it. */
export async function startLab(
  setup: {
    hybrid?: boolean;
    formats?: FormatName[];
    options?: UbfServerOptions;
    door?: object;
    port?: number;
    terminus?: object;
  } = {},
  env: Record<string, string> = {},
) {
  const child = spawn(
    process.execPath,
    ['--max-old-space-size=256', beside('lab-server.js'), JSON.stringify(setup)],
    { env: { ...process.env, ...env } },
  );
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const exited = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error(`the server ended early:\n${log}`);
    return JSON.parse(value);
  };
  const ports: Record<FormatName | 'door' | 'web', number> = await nextLine();
  const client = new UbfClient({
    contract: lab,
    port: ports.ubf,
    reconnect: false,
    hello: setup.options?.hello !== false,
  });
  return {
    child,
    ports,
    client,
    exited,
    nextLine,
    log: () => log,
    async stats(): Promise<Record<string, number>> {
      const pairs = (await client.call('stats')) as Tuple<[Atom, number]>[];
      return Object.fromEntries(pairs.map(({ items: [{ name }, value] }) => [name, value]));
    },
    async end() {
      await client.close();
      child.kill('SIGKILL');
      await exited;
    },
  };
}
