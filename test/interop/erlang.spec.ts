// Needs `escript`, from Debian's erlang-base.
import { atom, binary, float, parseTerm, proplist, tagged } from 'nestjs-ubf/core';
import { fileURLToPath } from 'node:url';
import { boot, clientOf, eventually, rejectionOf } from '../support/apps.js';
import { pluginContract, plugins } from '../support/plugins.js';
import { startProcess } from './peers/process.js';

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const erlang = (...args: (string | number)[]) =>
  startProcess('escript', [pathOf('peers/ebf-peer.escript'), ...args.map(String)]);

function serveTally() {
  const { metadata, services } = plugins(['tally']);
  return boot(metadata, { services, format: 'ebf', startService: 'tally' });
}

describe('an Erlang client', () => {
  it('gets back every term, however OTP writes it', async () => {
    const { port } = await serveTally();
    expect(await erlang('echo', port).finished).toBe('175 echoed\n');
  });

  it('goes through states, breaches, events and pipelined calls', async () => {
    const { port } = await serveTally();
    expect(await erlang('converse', port).finished).toBe('stopped\n');
  });

  it('loses the connection for a term that UBF lacks, and the log names it', async () => {
    const { port, logs } = await serveTally();
    expect(await erlang('foreign', port).finished).toBe('closed\n');
    const names = ['pid', 'reference', 'map', 'fun', 'bitstring', 'improper list'];
    await eventually(() =>
      expect(logs).toEqual(names.map((name) => expect.stringContaining(name))),
    );
  });

  it('chats on the example, started with UBF_FORMAT=ebf', async () => {
    const example = startProcess(process.execPath, [pathOf('../../build/examples/irc/main.js')], {
      UBF_FORMAT: 'ebf',
      UBF_PORT: '0',
    });
    const port = await example.port(/ebf:\/\/127\.0\.0\.1:(\d+)\//);
    expect(await erlang('chat', port).finished).toBe('[104,229,8364]\n');
  });
});

describe('an Erlang server', () => {
  it('serves our client, which holds it to the contract', async () => {
    const server = erlang('serve');
    const client = clientOf({
      contract: pluginContract('calc'),
      format: 'ebf',
      port: await server.port(),
    });
    const term = [
      parseTerm('{ok, "é€", <<"b">>, [1, 2], [], {}, -1}'),
      [atom('λ'), float(3), proplist([[1, 2]]), tagged('jpg', binary('x')), 'a'.repeat(70_000)],
    ];
    expect(
      await Promise.all([
        client.call(['sum', [2n ** 70n, 1]]),
        client.call(['scale', { x: 1, y: -2 }, 300]),
        client.call(['echo', term]),
      ]),
    ).toEqual([2n ** 70n + 1n, expect.objectContaining({ x: 300, y: -600 }), term]);
    expect(await rejectionOf(client.call('wrong'))).toMatchObject({
      code: 'server_broke_contract',
      got: atom('oops'),
    });
    await client.close();
    await server.finished;
  });
});
