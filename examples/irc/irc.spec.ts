import { atom, tuple } from 'nestjs-ubf/core';
import { boot, clientOf, eventually } from '../../test/support/apps.js';
import { RawPeer } from '../../test/support/raw-peer.js';
import { irc, type Irc } from './irc.contract.js';
import { IrcModule } from './irc.module.js';

async function chat() {
  const { port } = await boot({ imports: [IrcModule] });
  const client = clientOf({ contract: irc, port });
  const member = async (nick: string) => {
    const session = await client.openSession();
    const heard: Irc['serverEvent'][] = [];
    session.events().subscribe((event) => heard.push(event));
    await session.call('logon');
    await session.call(['nick', nick]);
    return Object.assign(session, { heard });
  };
  return { port, member };
}

describe('the chat example', () => {
  it('speaks the classic protocol, byte for byte', async () => {
    const peer = await RawPeer.connect((await chat()).port);
    const active = (reply: any) => tuple(reply, atom('active'));
    expect(await peer.next()).toEqual(tuple(atom('ubf1.0'), 'meta_server', expect.any(String)));
    expect(await peer.ask(`{'startSession', "irc", #}$`)).toEqual(
      tuple(tuple(atom('ok'), atom('ok')), atom('start')),
    );
    expect(await peer.ask(`'logon'$`)).toEqual(active(tuple(atom('ok'), expect.any(String))));
    expect(await peer.ask(`{'nick' "ann"}$`)).toEqual(active(atom('true')));
    expect(await peer.ask(`{'join' "nest"}$`)).toEqual(active(atom('ok')));
    expect(await peer.next()).toEqual(
      tuple(atom('event_out'), tuple(atom('joins'), 'ann', 'nest')),
    );
    expect(await peer.ask(`'groups'$`)).toEqual(active(['nest']));
  });

  it('tells a group what its members do, and no one else', async () => {
    const { member } = await chat();
    const [ann, bob, eve] = [await member('ann'), await member('bob'), await member('eve')];
    await ann.call(['join', 'nest']);
    await bob.call(['join', 'nest']);
    await bob.call(['join', 'nest']);
    expect(await bob.call(['msg', 'nest', 'héllo'])).toBe(true);
    expect(await eve.call(['msg', 'nest', 'let me in'])).toBe(false);
    expect(await bob.call(['nick', 'ann'])).toBe(false);
    expect(await bob.call(['nick', 'rob'])).toBe(true);
    await bob.call(['leave', 'nest']);
    await eventually(() =>
      expect(ann.heard).toEqual([
        ['joins', 'ann', 'nest'],
        ['joins', 'bob', 'nest'],
        ['msg', 'bob', 'nest', 'héllo'],
        ['changesName', 'bob', 'rob', 'nest'],
        ['leaves', 'rob', 'nest'],
      ]),
    );
    expect(eve.heard).toEqual([]);
  });

  it("frees a member's nick and groups when the connection drops", async () => {
    const { member } = await chat();
    const [ann, bob] = [await member('ann'), await member('bob')];
    await ann.call(['join', 'nest']);
    await bob.call(['join', 'nest']);
    await bob.call(['join', 'alone']);
    await bob.close();
    await eventually(() => expect(ann.heard).toContainEqual(['leaves', 'bob', 'nest']));
    expect(await ann.call('groups')).toEqual(['nest']);
    expect(await ann.call(['nick', 'bob'])).toBe(true);
  });

  it("passes on a Latin-1 peer's text unchanged", async () => {
    const peer = await RawPeer.greeted((await chat()).port);
    const wire: Buffer[] = [];
    peer.socket.on('data', (chunk) => wire.push(chunk));
    peer.write(
      Buffer.from(`{'startSession' "irc" #}$'logon'\${'join' "g"}\${'msg' "g" "café"}$`, 'latin1'),
    );
    await eventually(() => expect(Buffer.concat(wire).toString('latin1')).toContain('"g","café"}'));
  });
});
