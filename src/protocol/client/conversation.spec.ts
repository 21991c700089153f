import { ircConversation, irc } from '../../../examples/irc/irc.contract.js';
import { IrcModule } from '../../../examples/irc/irc.module.js';
import { shop, shopConversation } from '../../../test/e2e/fixtures/shop.contract.js';
import { boot, clientOf, rejectionOf } from '../../../test/support/apps.js';
import { contractOf } from '../../../test/support/contracts.js';
import { rawServer } from '../../../test/support/raw-peer.js';
import type { Contract, ContractTypes } from '../../contract/contract.js';
import { defineConversation } from './conversation.js';

async function chat() {
  const { port } = await boot({ imports: [IrcModule] });
  return clientOf({ contract: irc, port }).openSession();
}

/** A session with a server that gives these replies in turn, and then none. */
async function scripted<Types extends ContractTypes>(
  contract: Contract<Types>,
  replies: string[],
  simpleReplies = false,
) {
  const port = await rawServer(async (peer) => {
    for (const reply of replies) {
      await peer.next();
      peer.write(`${reply}$`);
    }
  });
  return clientOf({
    contract,
    port,
    simpleReplies,
    hello: false,
    startSession: false,
  }).openSession();
}

const stale = (why: string) => ({ code: 'stale_state', message: expect.stringContaining(why) });

describe('a typed conversation', () => {
  it('leads through the example, each call giving its reply and the next state', async () => {
    const start = ircConversation(await chat());
    expect(Object.keys(start)).toEqual(['logon']);
    const { reply, state, next: active } = await start.logon();
    expect([reply, state]).toEqual([['ok', expect.any(String)], 'active']);
    const joined = await active.joinGroup(['join', 'nest']);
    expect((await joined.next.listGroups()).reply).toEqual(['nest']);
    await expect(start.logon()).rejects.toMatchObject(stale("logon() has led to 'active'"));
  });

  it('keeps a state good for as long as the session stays in it, for calls side by side too', async () => {
    const { next: active } = await ircConversation(await chat()).logon();
    const steps = await Promise.all([active.joinGroup(['join', 'a']), active.listGroups()]);
    expect(steps.map(({ reply }) => reply)).toEqual(['ok', ['a']]);
    expect(steps[1].next).toBe(active);
  });

  it('refuses a second call while one that may leave the state is under way', async () => {
    const start = ircConversation(await chat());
    const first = start.logon();
    await expect(start.logon()).rejects.toMatchObject(stale('has yet to be answered'));
    expect((await first).state).toBe('active');
  });

  it('notices calls that were made past it, and can begin in a later state', async () => {
    const session = await chat();
    const start = ircConversation(session);
    await session.call('logon');
    await expect(start.logon()).rejects.toMatchObject(stale("the session is in 'active'"));
    expect(() => ircConversation(session)).toThrow("the session is in 'active'");
    expect((await ircConversation(session, 'active').listGroups()).reply).toEqual([]);
    expect(() => ircConversation(session, 'activ' as never)).toThrow("Did you mean 'active'?");
  });

  it('refuses what is not a session with its contract', async () => {
    const session = await chat();
    for (const wrong of [session, Promise.resolve(session), undefined])
      expect(() => shopConversation(wrong as never)).toThrow('opened with that contract');
  });

  it('follows whichever state the server names, and stays stale on coming back', async () => {
    const browsing = shopConversation(
      await scripted(shop, [`{'ok' 'browsing'}`, `{'ok' 'paying'}`, `{'ok' 'browsing'}`]),
    );
    expect((await browsing.checkout()).next).toBe(browsing);
    const step = await browsing.checkout();
    if (step.state !== 'paying') throw new Error(step.state);
    expect(Object.keys(step.next)).toEqual(['pay', 'cancel', 'whoami', 'peek']);
    expect((await step.next.cancel()).next).not.toBe(browsing);
    await expect(browsing.whoami()).rejects.toMatchObject(stale("led to 'paying'"));
  });

  it('leaves the state usable after a breach by either end', async () => {
    const paying = shopConversation(
      await scripted(shop, [`{{'serverBrokeContract' 1 #} 'paying'}`, `{'ok' 'stop'}`]),
      'paying',
    );
    expect((await rejectionOf(paying.pay(['pay', 7 as never]))).blame).toBe('client');
    expect((await rejectionOf(paying.pay(['pay', 'card']))).blame).toBe('server');
    expect(await paying.pay(['pay', 'card'])).toEqual({ reply: 'ok', state: 'stop', next: {} });
  });

  it('is stale after giving up on a call that may leave the state, and only then', async () => {
    const browsing = shopConversation(await scripted(shop, []));
    const codeOf = async (call: Promise<unknown>) => (await rejectionOf(call)).code;
    expect(await codeOf(browsing.whoami({ timeout: 1 }))).toBe('timeout');
    expect(await codeOf(browsing.checkout({ signal: AbortSignal.abort() }))).toBe('aborted');
    expect(await codeOf(browsing.checkout({ timeout: 1 }))).toBe('timeout');
    await expect(browsing.whoami()).rejects.toMatchObject(stale('was given up on'));
  });

  it('works out the state after a simple reply, or says that it cannot', async () => {
    const session = await scripted(shop, [`'declined'`, `'ok'`, `'ok'`], true);
    const paying = shopConversation(session, 'paying');
    expect((await paying.pay(['pay', 'card'])).state).toBe('paying');
    const { next: browsing } = await paying.cancel();
    await expect(browsing.checkout()).rejects.toMatchObject({
      ...stale('named no state'),
      cause: { reply: 'ok' },
    });
  });

  it('has a method for any name, and none that JavaScript would call unasked', async () => {
    const names = ['then', '$then', 'toJSON', 'state', 'close', '__proto__', 'constructor'];
    const contract =
      contractOf(`+TYPES ${names.map((name) => `'${name}'() :: '${name}'`).join('; ')}.
      +ANYSTATE ${names.map((name) => `'${name}'() => atom()`).join('; ')}.`);
    const session = await scripted(
      contract,
      names.map((name) => `{'${name}' 'none'}`),
    );
    const none: any = await Promise.resolve(
      defineConversation<ContractTypes, any, 'none'>(contract)(session),
    );
    expect(JSON.stringify(none)).toBe('{}');
    expect(Object.keys(none)).toEqual(['$then', '$$then', '$toJSON', ...names.slice(3)]);
    for (const [i, method] of Object.keys(none).entries())
      expect((await none[method]()).reply).toBe(names[i]);
  });
});
