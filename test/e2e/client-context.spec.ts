import { inProcess, jsonRpc } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Socket } from 'node:net';
import { boot, clientOf, eventually, onCleanup } from '../support/apps.js';
import { bootHttp } from '../support/http-apps.js';
import { desk, DeskController } from './fixtures/desk.js';
import { BELL, bell } from './fixtures/bell.js';

const user = new AsyncLocalStorage<string>();
const USERS = ['ann', 'bob', 'eve'];

afterAll(() => user.disable());

describe("a client's async context", () => {
  it.each([
    ['at once', {}],
    ['queued', { limits: { maxCallsInFlight: 1 } }],
    ['behind a fetched contract', { contract: 'remote' as const }],
  ])("is each caller's own in headers(), cold and warm: %s", async (_, options) => {
    const { url } = await bootHttp(
      { controllers: [DeskController] },
      {
        server: { services: [desk] },
        endpoint: { authInfo: (request: any) => request.headers.authorization },
      },
    );
    const headers = () => ({ authorization: user.getStore()! });
    const transport = jsonRpc({ url, headers, authInfo: true });
    const client = clientOf({ contract: desk, transport, ...options });
    for (let round = 0; round < 2; round++) {
      const calls = USERS.map((name) => user.run(name, () => client.call(['whoami', ''])));
      expect(await Promise.all(calls)).toEqual(USERS);
    }
  });

  it("is each subscriber's own for events, and no subscriber changes it", async () => {
    const mock = new UbfMock(bell);
    onCleanup(() => mock.close());
    const client = clientOf({ contract: bell, port: (await mock.listen()).port });
    await user.run('ann', () => client.connect());
    const session = await user.run('ann', () => client.openSession());
    const seen: unknown[] = [];
    const hear = () => {
      seen.push(user.getStore());
      user.enterWith('eve');
    };
    for (const each of [client, session]) user.run('bob', () => each.events().subscribe(hear));
    mock.emit(BELL);
    mock.emit(BELL);
    await eventually(() => expect(seen).toHaveLength(4));
    expect(seen).toEqual(['bob', 'bob', 'bob', 'bob']);
  });

  it("is never the first caller's for onSession, status and listeners", async () => {
    const { server, port } = await boot({ controllers: [DeskController] }, { services: [desk] });
    for (const way of [{ port }, { transport: inProcess(server) }]) {
      const seen = new Set<string>();
      const note = (what: string) => () => void seen.add(`${what} as ${user.getStore()}`);
      const client = user.run('app', () =>
        clientOf({ contract: desk, ...way, onSession: note('onSession') }),
      );
      user.run('bob', () => client.status.subscribe(note('status')));
      user.run('eve', () => client.on('connect', note('connect')));
      await user.run('ann', () => client.call('ping'));
      if ('port' in way) {
        seen.delete('connect as eve');
        user.run('ann', () => client.unwrap<Socket>().destroy());
        await eventually(() => expect(seen).toContain('connect as eve'));
      }
      expect([...seen].sort()).toEqual(['connect as eve', 'onSession as app', 'status as bob']);
    }
  });
});
