// Secrets in messages that no session's own checks have seen.
import { Controller } from '@nestjs/common';
import { jsonRpc, UbfGroups, UbfHandler, UbfModule, UbfTransactionLogger } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { boot, clientOf, MemoryLogger, rejectionOf } from '../support/apps.js';
import { httpServer } from '../support/http-apps.js';

const contract = parseContract(`+NAME("vault"). +VSN("1").
  +TYPES password() :: ubfstring() "@secret"; ok() :: ok; login() :: {login, password()};
    nameless() :: {password(), 1}; reset() :: {reset, password()}.
  +ANYSTATE login() => ok(); nameless() => ok(); EVENT => reset().`);

describe('a secret is not shown', () => {
  it.each([
    [200, -32602],
    [200, -32600],
    [200, 7],
    [413, 7],
  ])('by the JSON-RPC client, if a server repeats it: HTTP %d, code %d', async (status, code) => {
    const url = await httpServer((body, response) => {
      const { id, params } = JSON.parse(body);
      const error = { code, message: 'not that', data: { params } };
      response.writeHead(status).end(JSON.stringify({ jsonrpc: '2.0', id, error }));
    });
    const client = clientOf({ contract, transport: jsonRpc({ url }) });
    const { message, cause } = await rejectionOf(client.call(['login', 'hunter2']));
    expect(message).toContain('not that');
    expect(message).not.toContain('hunter2');
    expect(cause.data).toEqual({ params: ['hunter2'] });
  });

  it('in a request that JSON-RPC cannot carry', async () => {
    const url = await httpServer((_, response) => response.end());
    const client = clientOf({ contract, transport: jsonRpc({ url }) });
    expect((await rejectionOf(client.call(['hunter2', 1]))).message).toContain("{'<secret>', 1}");
  });

  it("in a group's event that is dropped, as a misfit or by the adapter", async () => {
    @Controller()
    class VaultController {
      @UbfHandler(
        { service: contract, request: 'login' },
        { service: contract, request: 'nameless' },
      )
      ok() {
        return 'ok';
      }
    }
    const logger = new MemoryLogger();
    const module = UbfModule.forRoot({
      logPayloads: true,
      transactionLogs: [new UbfTransactionLogger({ payloads: true, logger })],
      groupAdapter: { connect() {}, close() {}, publish: () => Promise.reject(new Error('down')) },
    });
    const { app, logs } = await boot({ imports: [module], controllers: [VaultController] });
    app.get(UbfGroups).to('all').emit(['reset', 'hunter2', 1]);
    app.get(UbfGroups).to('all').emit(['reset', 'hunter2']);
    await app.close();
    expect(logger.lines).toEqual(Array(2).fill(expect.stringContaining('reset')));
    expect([...logger.lines, ...logs].join()).not.toContain('hunter2');
  });
});
