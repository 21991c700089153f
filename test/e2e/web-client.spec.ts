import { webSocket } from 'nestjs-ubf';
import * as client from 'nestjs-ubf/client';
import * as irc from '../../examples/irc/irc.contract.js';
import { clientOf, eventually } from '../support/apps.js';
import { faultyNetwork } from '../support/faulty-network.js';
import { bootHttp } from '../support/http-apps.js';
import { webClientSuite } from '../support/web-client-suite.js';
import * as library from './fixtures/library.contract.js';
import { lobby, LobbyController } from './fixtures/lobby.js';

describe('connect', () => {
  webClientSuite(() => ({ ...client, ...irc, ...library, lobby }));

  it('says what is wrong with its options', async () => {
    await expect(client.connect({ url: '/ubf' })).rejects.toThrow("'url' must be a ws:");
    await expect(client.connect({} as never)).rejects.toThrow("it needs a 'url'");
  });
});

it("UbfClient's resumable session loses no call and no event while the network is down", async () => {
  const server = { services: [{ contract: lobby, resumable: true }] };
  const { app, origin } = await bootHttp(
    { controllers: [LobbyController] },
    { webSocket: {}, server },
  );
  const network = await faultyNetwork(Number(new URL(origin).port));
  const session = clientOf({
    transport: webSocket({ url: `ws://127.0.0.1:${network.port}/ubf` }),
    contract: lobby,
    reconnect: { initialDelay: 1, maxDelay: 5 },
  });
  const heard: unknown[] = [];
  const statuses: string[] = [];
  session.events().subscribe((event) => heard.push(event));
  session.status.subscribe((status) => statuses.push(status));
  await session.call('enter');
  const { sessions } = app.get(LobbyController);
  network.isDown = true;
  network.cut();
  sessions[0]!.emit(['rang', 1]);
  const reply = session.call(['count', 2]);
  await eventually(() => expect(statuses.at(-1)).toBe('reconnecting'));
  sessions[0]!.emit(['rang', 2]);
  network.isDown = false;
  expect(await reply).toEqual([1, 2]);
  expect(heard).toEqual([1, 2].map((number) => ['rang', number]));
  expect([session.state, statuses.at(-1), sessions.length]).toEqual(['inside', 'connected', 1]);
});
