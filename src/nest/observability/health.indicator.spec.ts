import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { UbfModule, UbfSessions, type Transaction, type UbfServerOptions } from 'nestjs-ubf';
import { Directory, MemoryDirectory } from '../../../examples/irc/directory.js';
import { irc } from '../../../examples/irc/irc.contract.js';
import { IrcController } from '../../../examples/irc/irc.controller.js';
import { boot, clientOf, eventually, rejectionOf } from '../../../test/support/apps.js';
import { rawServer, type RawPeer } from '../../../test/support/raw-peer.js';
import { UbfHealthIndicator } from './health.indicator.js';

const timeout = 20_000;
let health: HealthCheckService;
let ubf: UbfHealthIndicator;

beforeEach(async () => {
  const module = await Test.createTestingModule({
    imports: [TerminusModule.forRoot({ logger: false })],
    providers: [UbfHealthIndicator],
  }).compile();
  [health, ubf] = [module.get(HealthCheckService), module.get(UbfHealthIndicator)];
});

async function chat(options?: UbfServerOptions) {
  const calls: string[] = [];
  const record = ({ name, status }: Transaction) => void calls.push(`${name} ${status}`);
  const booted = await boot(
    {
      imports: [UbfModule.forRoot({ transactionLogs: [{ record }] })],
      controllers: [IrcController],
      providers: [{ provide: Directory, useValue: new MemoryDirectory(undefined as never) }],
    },
    options,
  );
  return { ...booted, calls, sessions: booted.app.get(UbfSessions) };
}

/** What Terminus puts in its 503. */
const failureOf = async (check: () => Promise<any>) =>
  (await rejectionOf(health.check([check]))).getResponse().error.irc;

describe('UbfHealthIndicator', () => {
  it('is up after a real call, and leaves no session behind', async () => {
    const { port, calls, sessions } = await chat();
    expect(
      await health.check([() => ubf.pingCheck('irc', { contract: irc, port }, { timeout })]),
    ).toMatchObject({
      status: 'ok',
      info: { irc: { status: 'up', responseTime: expect.any(Number) } },
    });
    expect(calls).toEqual(['startSession ok', 'info ok']);
    await eventually(() => expect(sessions.all().length).toBe(0));
  });

  it("leaves a client's own session alone", async () => {
    const { port, sessions } = await chat();
    const client = clientOf({ contract: irc, port });
    await client.call('logon');
    const { irc: result } = await ubf.pingCheck('irc', client, {
      timeout,
      probe: (session) => session.call('logon'),
    });
    expect(result.status).toBe('up');
    await eventually(() => expect(sessions.all().length).toBe(1));
    expect(await client.call(['join', 'nest'])).toBe('ok');
  });

  it('is up with introspection off, and is refused only once', async () => {
    const { port, calls } = await chat({ introspection: false });
    for (let i = 0; i < 3; i++)
      expect((await ubf.pingCheck('irc', { port }, { timeout })).irc.status).toBe('up');
    expect(calls).toEqual(['info client_broke_contract', 'restartService ok', 'restartService ok']);
  });

  it('is down when the service is missing, or the server is', async () => {
    const { app, port } = await chat();
    const check = () => ubf.pingCheck('irc', { port, service: 'gone' }, { timeout });
    expect(await failureOf(check)).toEqual({
      status: 'down',
      message: expect.stringContaining('noSuchService'),
    });
    await app.close();
    expect((await failureOf(check)).message).toContain('ECONNREFUSED');
  });

  it.each([
    ['says nothing', ''],
    ['says hello and no more', `{'ubf1.0' "meta_server" ""}$`],
  ])('is down, and hangs up, when the server %s', async (_name, hello) => {
    const peers: RawPeer[] = [];
    const port = await rawServer((peer) => (peers.push(peer), peer.write(hello)));
    expect(await failureOf(() => ubf.pingCheck('irc', { port }, { timeout: 200 }))).toEqual({
      status: 'down',
      message: 'no answer within 200 ms',
    });
    await eventually(() => expect(peers.map(({ closed }) => closed)).toEqual([true]), 5_000);
  });

  it('is down when its probe breaks the contract, and does not quote the message', async () => {
    const { port } = await chat();
    const check = () =>
      ubf.pingCheck(
        'irc',
        { contract: irc, port },
        { timeout, probe: (session) => session.call(['join', 'secret']) },
      );
    expect((await failureOf(check)).message).toBe(
      "irc: client broke the contract in state 'start'",
    );
  });

  it('throws for bad options, which are no fault of the service', async () => {
    await expect(ubf.pingCheck('irc', { prot: 1 } as never)).rejects.toThrow("no option 'prot'");
    await expect(ubf.pingCheck('irc', { port: 1 }, { timeout: 0 })).rejects.toThrow("'timeout'");
  });
});
