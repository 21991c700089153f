import { irc } from '../../../examples/irc/irc.contract.js';
import { webSocket } from '../../index.js';
import { recordEvents } from '../../testing/index.js';
import { clientOf, eventually, onCleanup } from '../../../test/support/apps.js';
import { scratch, startCli, ubf } from '../../../test/support/cli.js';
import { RawPeer } from '../../../test/support/raw-peer.js';
import { mock } from './mock.js';

const commands = [mock];

async function serve(...args: string[]) {
  const cli = startCli(['mock', 'contracts/irc.con', '--port', '0', ...args], { commands });
  onCleanup(cli.stop);
  const { stdout } = await cli.until(({ stdout, stderr }) => stdout + stderr !== '');
  return { ...cli, stdout, port: Number(/127\.0\.0\.1:(\d+)/.exec(stdout)![1]) };
}

describe('ubf mock', () => {
  it('prints its address, begins in the service, warns of breaches, and stops when interrupted', async () => {
    const { stdout, port, stop } = await serve();
    expect(stdout).toBe(`ubf://127.0.0.1:${port}/irc\n`);
    const peer = await RawPeer.greeted(port);
    await peer.ask(`'groups'$`);
    expect(await stop()).toMatchObject({
      exit: 0,
      stderr: expect.stringContaining("irc: client broke the contract in state 'start'"),
    });
    await expect(clientOf({ port }).connect()).rejects.toMatchObject({ code: 'connection_failed' });
  });

  it('takes a format, a seed and a first state', async () => {
    const replies = async (seed: string) => {
      const { port } = await serve('--format', 'ebf', '--seed', seed, '--state', 'active');
      const client = clientOf({ contract: irc, port, format: 'ebf' });
      return Promise.all([1, 2, 3].map(() => client.call('groups')));
    };
    expect(await replies('3')).toEqual(await replies('3'));
    expect(await replies('3')).not.toEqual(await replies('4'));
  });

  it('sends events, made of the values given', async () => {
    const { port, stdout } = await serve('--events', '1', '--value', 'nick="ann"', '--json');
    expect(JSON.parse(stdout)).toMatchObject({ port, service: 'irc', format: 'ubf' });
    const client = clientOf({ contract: irc, port });
    const events = recordEvents(client);
    expect(await client.call('logon')).toEqual(['ok', 'ann']);
    await eventually(() => expect(events[0]?.[1]).toBe('ann'));
  });

  it('serves WebSocket to local pages, and to the origins given', async () => {
    const { stdout, port, stop } = await serve('--websocket', '--origin', 'https://app.example');
    expect(stdout).toBe(`ws://127.0.0.1:${port}/ubf\n`);
    const logOn = (origin: string) => {
      const transport = webSocket({ url: stdout.trim(), headers: { origin } });
      return clientOf({ contract: irc, transport }).call('logon');
    };
    for (const origin of ['http://localhost:5173', 'https://app.example'])
      expect(await logOn(origin)).toEqual(['ok', expect.any(String)]);
    await expect(logOn('http://localhost.evil.example')).rejects.toThrow('403');
    expect(await stop()).toMatchObject({ exit: 0 });
  });

  it.each([
    [['--websocket', '--format', 'jsf'], 'cannot be used with'],
    [['--origin', '*'], 'no path or wildcard'],
    [['--port', '70000'], 'from 0 to 65535'],
    [['--format', 'xml'], 'Allowed choices'],
    [['--state', 'idle'], "'start' or 'active'"],
    [['--value', 'nick'], 'needs a type and a term'],
    [['--value', 'nick=42'], 'not a valid nick()'],
  ])('refuses %j', async (args, message) => {
    expect(
      await ubf(['mock', 'contracts/irc.con', '--port', '0', ...args], { commands }),
    ).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it('refuses a port that is taken, and a contract of types alone', async () => {
    const { port } = await serve();
    const types = scratch({ 't.con': '+NAME("t"). +VSN("1"). +TYPES a() :: a.' })('t.con');
    for (const [file, message] of [
      ['contracts/irc.con', 'cannot listen'],
      [types, 'nothing to mock'],
    ]) {
      expect(await ubf(['mock', file!, '--port', String(port)], { commands })).toMatchObject({
        exit: 2,
        stderr: expect.stringContaining(message!),
      });
    }
  });
});
