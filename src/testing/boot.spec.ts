import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { bootUbf } from 'nestjs-ubf/testing';
import { Directory } from '../../examples/irc/directory.js';
import { irc } from '../../examples/irc/irc.contract.js';
import { IrcModule } from '../../examples/irc/irc.module.js';
import { shop } from '../../test/e2e/fixtures/shop.contract.js';

@Injectable()
class FixedDirectory extends Directory {
  claim = () => true;
  release() {}
  groups = () => ['fixed'];
}

describe('bootUbf', () => {
  it('gives a connected client and further sessions, and closes them with the app', async () => {
    const chat = await bootUbf(IrcModule, { contract: irc });
    const [ann, bob] = [chat.client, await chat.client.openSession()];
    expect(ann).toBeInState('start');
    for (const member of [ann, bob]) await member.call('logon');
    await ann.call(['join', 'nest']);
    await bob.call(['join', 'nest']);
    await bob.call(['msg', 'nest', 'hi']);
    await expect(ann).toReceiveEvent(['msg', expect.any(String), 'nest', 'hi']);
    await chat.close();
    expect([bob.ended, chat.server.addresses]).toEqual([true, []]);
  });

  it.each([
    { provide: Directory, useValue: new FixedDirectory() },
    { provide: Directory, useClass: FixedDirectory },
    { provide: Directory, useFactory: () => new FixedDirectory() },
  ])('overrides a provider (%#)', async (provider) => {
    await using chat = await bootUbf(
      { imports: [IrcModule] },
      { contract: irc, overrides: [provider] },
    );
    await chat.client.call('logon');
    expect(await chat.client.call('groups')).toEqual(['fixed']);
  });

  it('takes a builder, and lets the app be set up first', async () => {
    const builder = Test.createTestingModule({ imports: [IrcModule] })
      .overrideProvider(Directory)
      .useClass(FixedDirectory);
    await using chat = await bootUbf(builder, {
      contract: irc,
      setup: (app) => app.useGlobalGuards({ canActivate: () => false }),
    });
    expect(chat.app.get(Directory)).toBeInstanceOf(FixedDirectory);
    await expect(chat.client.call('logon')).toBreakContract('server', { reason: /Forbidden/ });
  });

  it.each([
    { format: 'ebf' as const, hello: false, simpleReplies: true },
    { startService: 'irc' },
    { listeners: [] },
  ])('follows a server with %j', async (server) => {
    await using chat = await bootUbf(IrcModule, { contract: irc, server });
    await chat.client.call('logon');
    expect(chat.client).toBeInState('active');
  });

  it('closes the app when the client cannot get a session', async () => {
    let closed = false;
    const providers = [
      { provide: 'witness', useValue: { onModuleDestroy: () => (closed = true) } },
    ];
    await expect(bootUbf({ imports: [IrcModule], providers }, { contract: shop })).rejects.toThrow(
      'noSuchService',
    );
    expect(closed).toBe(true);
  });

  it.each([
    [IrcModule, {}, "'contract' is needed"],
    [IrcModule, { contract: irc, overrides: [Directory] }, 'useValue, useClass or useFactory'],
    [undefined, { contract: irc }, 'give a module'],
  ])('refuses wrong use (%#)', async (module, options, message) => {
    await expect(bootUbf(module as any, options as any)).rejects.toThrow(message);
  });
});
