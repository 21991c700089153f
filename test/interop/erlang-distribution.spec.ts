import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import {
  erlangNode,
  erlangProcess,
  UbfContext,
  UbfEvent,
  UbfHandler,
  UbfStart,
  type ErlangProcessOptions,
} from 'nestjs-ubf';
import { atom, parseContract, tuple } from 'nestjs-ubf/core';
import { irc } from '../../examples/irc/irc.contract.js';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { blocksOf } from '../support/markdown.js';
import { plugins } from '../support/plugins.js';
import { freePort } from '../support/ports.js';

const cookie = 'interop-cookie';
const directory = mkdtempSync(join(tmpdir(), 'ubf-erlang-'));
const children: ChildProcess[] = [];
let epmdPort: number;
let chatPort: number;
let example: ReturnType<typeof start>;
let erl: (expressions: string) => Promise<string>;

function start(command: string, args: string[], env: object = {}) {
  const child = spawn(command, args, {
    env: { ...process.env, HOME: directory, ERL_EPMD_PORT: String(epmdPort), ...env },
  });
  children.push(child);
  const lines: string[] = [];
  for (const input of [child.stdout, child.stderr])
    createInterface({ input }).on('line', (line) => lines.push(line));
  return { child, lines };
}

/** Starts a node, and gives a function that evaluates Erlang there. */
async function startErl(name: string, ...args: string[]) {
  const { child, lines } = start('erl', [
    ...['-name', name, '-start_epmd', 'false', '-noshell', '+S', '1', '-pa', directory],
    ...['-kernel', 'inet_dist_use_interface', '{127,0,0,1}', ...args],
    ...['-setcookie', cookie, '-s', 'driver', 'main'],
  ]);
  let asked = 0;
  const answer = (index: number) =>
    eventually(() => {
      const line = lines.filter((each) => each.startsWith('=> '))[index];
      if (line === undefined) throw new Error(`erl has not answered:\n${lines.join('\n')}`);
      return line.slice(3);
    });
  await answer(0);
  const evaluate = (expressions: string) => {
    child.stdin.write(`${expressions.replaceAll('\n', ' ')}.\n`);
    return answer(++asked);
  };
  return Object.assign(evaluate, { child });
}

const IRC = `{irc, 'chat@127.0.0.1'}`;
const s = (text: string) => `{'#S',"${text}"}`;
let workers = 0;

/** A new process on a node. */
async function erlangWorker(on = erl, server = IRC) {
  const pid = `Worker${++workers}`;
  await on(`${pid} = driver:worker()`);
  const run = (expressions: string) => on(`driver:run(${pid}, fun() -> ${expressions} end)`);
  const call = (request: string) => run(`gen_server:call(${server}, ${request}, 20000)`);
  return { pid, run, call, event: () => run('receive {event_out, E} -> E end') };
}

async function erlangMember(nick: string, group: string, on = erl) {
  const member = await erlangWorker(on);
  await member.call(`{startSession, ${s('irc')}, []}`);
  await member.call('logon');
  await member.call(`{nick, ${s(nick)}}`);
  await member.call(`{join, ${s(group)}}`);
  return member;
}

async function tcpMember(nick: string, group: string) {
  const session = await clientOf({ contract: irc, port: chatPort }).openSession();
  const heard: unknown[] = [];
  session.events().subscribe((event) => heard.push(event));
  await session.call('logon');
  await session.call(['nick', nick]);
  await session.call(['join', group]);
  return Object.assign(session, { heard });
}

beforeAll(async () => {
  const sources = ['driver', 'counter'].map((name) => `test/interop/erlang/${name}.erl`);
  execFileSync('erlc', ['-o', directory, ...sources]);
  epmdPort = await freePort();
  start('epmd', ['-address', '127.0.0.1', '-port', String(epmdPort)]);
  await eventually(() =>
    execFileSync('epmd', ['-port', `${epmdPort}`, '-names'], { stdio: 'pipe' }),
  );
  example = start(process.execPath, ['build/examples/irc/main.js'], {
    UBF_PORT: '0',
    UBF_NODE: 'chat@127.0.0.1',
    UBF_COOKIE: cookie,
  });
  erl = await startErl('tester@127.0.0.1');
  await eventually(() => expect(example.lines.join('\n')).toContain('chat@127.0.0.1'));
  chatPort = Number(/:(\d+)\/irc/.exec(example.lines.join('\n'))![1]);
}, 60_000);

afterAll(async () => {
  const running = children.filter((child) => child.exitCode === null && !child.signalCode);
  await Promise.all(running.map((child) => (child.kill('SIGKILL'), once(child, 'exit'))));
  rmSync(directory, { recursive: true });
});

describe('the chat example as an Erlang node', () => {
  it('answers a ping, and stays hidden', async () => {
    expect(await erl(`{net_adm:ping('chat@127.0.0.1'), nodes(), nodes(hidden)}`)).toBe(
      `{pong,[],['chat@127.0.0.1']}`,
    );
  });

  it('carries a chat between an Erlang process and a TCP client', async () => {
    const ann = await tcpMember('ann', 'nest');
    const joe = await erlangMember('joe', 'nest');
    expect(await joe.event()).toBe(`{joins,${s('joe')},${s('nest')}}`);
    await ann.call(['msg', 'nest', 'Hello, Joe']);
    expect(await joe.event()).toBe(`{msg,${s('ann')},${s('nest')},${s('Hello, Joe')}}`);
    expect(await joe.call(`{msg, ${s('nest')}, ${s('Hello, Ann')}}`)).toBe('{true,active}');
    await eventually(() => expect(ann.heard).toContainEqual(['msg', 'joe', 'nest', 'Hello, Ann']));
  });

  it('keeps two processes in different states, and tells one of its breach', async () => {
    const [first, second] = [await erlangWorker(), await erlangWorker()];
    expect(await first.call('services')).toBe(`{[${s('irc')}],start}`);
    for (const each of [first, second])
      expect(await each.call(`{startSession, ${s('irc')}, []}`)).toBe('{{ok,ok},start}');
    expect(await first.call('logon')).toMatch(/^{{ok,{'#S',"guest\d+"}},active}$/);
    expect(await second.call('groups')).toBe('{{clientBrokeContract,groups,[logon]},start}');
    expect(await first.call('groups')).toMatch(/^{\[.*\],active}$/);
  });

  it.each([
    ['self()', 'a pid'],
    ['make_ref()', 'a reference'],
    ['#{a => 1}', 'a map'],
    ['fun() -> ok end', 'a fun'],
    ['[a | b]', 'an improper list'],
    ['<<1:3>>', 'a bitstring'],
    ['binary:copy(<<0>>, 20000000)', 'limits.maxMessageBytes'],
  ])('fails only the call that holds %s', async (value, problem) => {
    const member = await erlangMember(`odd${workers}`, 'odd');
    const reply = await member.call(`{join, ${value}}`);
    expect(reply).toMatch(/^{{clientBrokeContract,.*,active}$/);
    expect(reply).toContain(problem);
    expect(await member.call(`{leave, ${s('odd')}}`)).toBe('{ok,active}');
  });

  it('ends the session of a process that exits, and of a node that goes down', async () => {
    const bob = await tcpMember('bob', 'exits');
    const mike = await erlangMember('mike', 'exits');
    await erl(`exit(${mike.pid}, {any, #{reason => self()}})`);
    await eventually(() => expect(bob.heard).toContainEqual(['leaves', 'mike', 'exits']));

    // A node that starts with no name gets one from us.
    const doomed = await startErl('undefined@127.0.0.1');
    expect(await doomed(`net_kernel:connect_node('chat@127.0.0.1')`)).toBe('true');
    await erlangMember('robert', 'exits', doomed);
    doomed.child.kill('SIGKILL');
    await eventually(() => expect(bob.heard).toContainEqual(['leaves', 'robert', 'exits']));
  });

  it('fails a call to an unknown name at once', async () => {
    expect(await erl(`gen_server:call({nobody, 'chat@127.0.0.1'}, hello, infinity)`)).toMatch(
      /^{exit,{noproc,/,
    );
  });

  it('runs nothing that it is sent', async () => {
    expect(await erl(`erpc:call('chat@127.0.0.1', erlang, halt, [])`)).toBe(
      '{error,{erpc,notsup}}',
    );
    expect(await erl(`rpc:call('chat@127.0.0.1', erlang, halt, [])`)).toMatch(/^{badrpc,/);
    expect(await erl(`spawn_monitor('chat@127.0.0.1', erlang, halt, [])`)).toMatch(/^{error,/);
    expect(await erl(`sys:get_state(${IRC}, infinity)`)).toMatch(/^{exit,{notsup,/);
    expect(await erl(`net_adm:ping('chat@127.0.0.1')`)).toBe('pong');
  });

  it("runs the manual's snippet", async () => {
    const { text } = blocksOf('docs/erlang.md').find(({ language }) => language === 'erlang')!;
    const snippet = text.replaceAll(/%.*/g, '').replace('chat@localhost', `'chat@127.0.0.1'`);
    expect(await (await erlangWorker()).run(snippet.trim().slice(0, -1))).toBe('"Hello"');
  });
});

describe('a Nest service and a real node', () => {
  let nodes = 0;
  async function serve(options: object = {}, on = erl) {
    const node = `nest${++nodes}@127.0.0.1`;
    const { metadata, services } = plugins(['tally']);
    const listeners = [erlangNode({ node, cookie, epmdPort, registeredName: 'tally', ...options })];
    const booted = await boot(metadata, { services, startService: 'tally', listeners });
    const server = `{tally, '${node}'}`;
    return { ...booted, node, address: server, caller: await erlangWorker(on, server) };
  }

  it('take a cast as an event, and end the session at stop', async () => {
    const { caller, address } = await serve();
    await caller.call(`{open, ${s('joe')}}`);
    await caller.run(`monitor(process, ${address}), gen_server:cast(${address}, {poke, 1})`);
    expect(await caller.event()).toBe('{heard,{poke,1}}');
    expect(await caller.call('quit')).toBe('{ok,stop}');
    expect(await caller.run(`receive {'DOWN', _, _, _, Why} -> Why end`)).toBe(
      '{shutdown,session_ended}',
    );
    expect(await caller.call(`{echo, {1.5, -1 bsl 70, '\\x{3bb}'}}`)).toBe(
      `{{1.5,-1180591620717411303424,'\\x{3BB}'},closed}`,
    );
  });

  it('drop the reply to a call that timed out, and keep pipelined calls apart', async () => {
    const { caller, address } = await serve();
    expect(await caller.run(`gen_server:call(${address}, {echo, late}, 0)`)).toMatch(
      /^{exit,{timeout/,
    );
    const pipelined = `Ids = [{N, gen_server:send_request(${address}, {echo, N})} || N <- lists:seq(1, 2000)],
      [N || {N, Id} <- Ids, gen_server:receive_response(Id, infinity) =/= {reply, {N, closed}}]`;
    expect(await caller.run(pipelined)).toBe('[]');
    expect(await caller.run('process_info(self(), messages)')).toBe('{messages,[]}');
  });

  it('stay connected across ticks, whichever has the shorter tick time', async () => {
    const hasty = await startErl('hasty@127.0.0.1', '-kernel', 'net_ticktime', '4');
    onCleanup(() => hasty.child.kill('SIGKILL'));
    const pairs = [await serve({}, hasty), await serve({ tickTime: 4_000 }, hasty)];
    for (const { caller } of pairs) await caller.call(`{open, ${s('joe')}}`);
    const packets = (node: string) => `element(2, net_kernel:node_info('${node}', in))`;
    const before = Number(await hasty(packets(pairs[0]!.node)));
    // Erlang ticks each second, and gives a node up after four with no answer. Every other is answered.
    await eventually(async () =>
      expect(Number(await hasty(packets(pairs[0]!.node)))).toBeGreaterThanOrEqual(before + 4),
    );
    for (const { caller } of pairs)
      expect(await caller.call('{add, 1}')).toBe('{{total,1},opened}');
  });

  it('do not connect with different cookies, and the log says so', async () => {
    const { node, logs } = await serve({ cookie: 'another' });
    expect(await erl(`net_adm:ping('${node}')`)).toBe('pang');
    expect(logs).toEqual([expect.stringContaining('tester@127.0.0.1 has the wrong cookie')]);
  });

  it('part at shutdown, with a word to those who watch', async () => {
    const { caller, address, app } = await serve();
    await caller.run(`monitor(process, ${address}), net_adm:ping(element(2, ${address}))`);
    await app.close();
    expect(await caller.run(`receive {'DOWN', _, _, _, Why} -> Why end`)).toBe('shutdown');
  });
});

describe('atoms beyond ASCII', () => {
  const contract = parseContract(`+NAME("menu"). +VSN("1").
    +TYPES ask() :: ask; drink() :: 'café' | '茶'; order() :: {'commandé', drink()};
      echo() :: {echo, atom()}; served() :: {served, drink()}.
    +STATE 'prêt' ask() => drink() & 'prêt'; order() => drink() & 'prêt'; echo() => atom() & 'prêt';
      EVENT => served().`);
  const seen: unknown[] = [];

  @Controller()
  class Menu {
    @UbfHandler({ service: 'menu', state: 'prêt', request: 'ask' })
    ask() {
      return 'café';
    }

    @UbfHandler({ service: 'menu', state: 'prêt', request: 'order' })
    @UbfHandler({ service: 'menu', state: 'prêt', request: 'echo' })
    order(@Payload() [head, drink]: string[], @Ctx() { session }: UbfContext) {
      seen.push(drink);
      if (head !== 'echo') session.emit(['served', drink]);
      return drink;
    }
  }

  /** Erlang for these atoms, in ASCII: by their characters, and by their bytes. */
  const characters = (term: string) =>
    term.replace(/[\u0080-\uffff]/g, (each) => `\\x{${each.charCodeAt(0).toString(16)}}`);
  const bytes = (term: string) => characters(Buffer.from(term).toString('latin1'));

  async function serve(node: string, options: object = {}) {
    const target = { node, cookie, epmdPort: String(epmdPort), registeredName: 'menu' };
    const listeners = [erlangNode({ ...target, port: '0', ...options })];
    const { port } = await boot(
      { controllers: [Menu] },
      { services: [contract], startService: contract, listeners },
    );
    const { run } = await erlangWorker();
    const answers = (spell: typeof bytes, request: string, reply: string) =>
      run(spell(`gen_server:call({menu, '${node}'}, ${request}) =:= {${reply}, 'prêt'}`));
    return { target: { ...target, port: String(port) }, run, answers };
  }

  it('are characters to an Erlang process, in replies, states and events, and in what it sends', async () => {
    const { run, answers } = await serve('menu@127.0.0.1');
    seen.length = 0;
    expect(await answers(characters, 'ask', "'café'")).toBe('true');
    expect(await answers(characters, "{'commandé', '茶'}", "'茶'")).toBe('true');
    expect(await run(characters("receive {event_out, E} -> E =:= {served, '茶'} end"))).toBe(
      'true',
    );
    expect(await answers(characters, "{echo, 'café'}", "'café'")).toBe('true');
    expect(seen).toEqual(['茶', 'café']);
  });

  it('are bytes to a process that uses bytes itself, or with the option', async () => {
    const { answers } = await serve('follows@127.0.0.1');
    expect(await answers(bytes, "{'commandé', 'café'}", "'café'")).toBe('true');
    const told = await serve('told@127.0.0.1', { atoms: 'bytes' });
    expect(await told.answers(bytes, 'ask', "'café'")).toBe('true');
  });

  it('reach a client of ours from a server of ours', async () => {
    const { target } = await serve('ours@127.0.0.1');
    const client = clientOf({ contract, transport: erlangProcess(target) });
    expect(await client.call(['commandé', 'café'])).toBe('café');
  });

  it.each([true, false])(
    'are characters to a gen_server (simpleReplies: %s)',
    async (simpleReplies) => {
      const reply = simpleReplies ? "'茶'" : "{'茶', 'prêt'}";
      const registeredName = `tea_${simpleReplies}`;
      await erl(
        characters(`register(${registeredName}, spawn(fun() ->
        receive {'$gen_call', From, {'commandé', 'café'}} -> gen_server:reply(From, ${reply}) end,
        receive after 20000 -> ok end end))`),
      );
      const target = { node: 'tester@127.0.0.1', registeredName, cookie, epmdPort, simpleReplies };
      const client = clientOf({ contract, transport: erlangProcess(target) });
      expect(await client.call(['commandé', 'café'])).toBe('茶');
    },
  );
});

describe('UbfClient and an Elixir GenServer', () => {
  it("gives an exception's message, or its fields, in the exit reason", async () => {
    const { lines } = start('elixir', [
      ...['--erl', '-start_epmd false +S 1 -kernel inet_dist_use_interface {127,0,0,1}'],
      ...['--name', 'elixir@127.0.0.1', '--cookie', cookie, 'test/interop/erlang/failing.exs'],
    ]);
    await eventually(() => expect(lines).toContain('ready'));
    const crash = (registeredName: string) => {
      const transport = erlangProcess({
        node: 'elixir@127.0.0.1',
        registeredName,
        cookie,
        epmdPort,
      });
      return rejectionOf(clientOf({ transport, reconnect: false }).call(atom(registeredName)));
    };
    expect((await crash('message')).message).toContain(
      `{'Elixir.RuntimeError', <<"no café left">>}`,
    );
    expect((await crash('fields')).message).toMatch(/'Elixir.KeyError', .*{key, price}/);
  });
});

describe("Elixir's own values", () => {
  const contract = parseContract(`% @import "ubf:common"
    +NAME("shop"). +VSN("1").
    +TYPES item() :: #item{sku :: text(), note :: text()?, added :: date()} "@struct Shop.Item";
      add() :: {add, item()}; get() :: {get, text()}; found() :: item()?; ok() :: ok; wrong() :: wrong;
      all() :: notes; notes() :: [{text(), text()?}] "@map"; added() :: {added, text()}; drop() :: {drop, text()}.
    +ANYSTATE add() => ok(); get() => found(); wrong() => item(); all() => notes();
      EVENT => added(); EVENT <= drop().`);
  const node = 'shop@127.0.0.1';
  const values = 'elixir';
  const reach = (registeredName: ErlangProcessOptions['registeredName']) => ({
    transport: erlangProcess({ node, registeredName, cookie, epmdPort, values }),
    reconnect: false,
  });

  beforeAll(async () => {
    const { lines } = start('elixir', [
      ...['--erl', '-start_epmd false +S 1 -kernel inet_dist_use_interface {127,0,0,1}'],
      ...['--name', node, '--cookie', cookie, 'test/interop/erlang/shop.exs'],
    ]);
    await eventually(() => expect(lines).toContain('ready'));
  }, 30_000);

  it.each(['Elixir.Shop', { global: 'shop' }])('let Nest call the GenServer %j', async (name) => {
    const client = clientOf({ contract, ...reach(name) });
    const session = await client.openSession();
    const heard: unknown[] = [];
    session.events().subscribe((event) => heard.push(event));
    expect(await session.call(['get', 'café'])).toBeUndefined();
    expect(await session.call(['add', { sku: 'café', added: new Date(5) }])).toBe('ok');
    expect(await session.call(['get', 'café'])).toEqual({ sku: 'café', added: new Date(60_005) });
    expect(await session.call('notes')).toStrictEqual({ café: undefined });
    expect(heard).toEqual([['added', 'CAFÉ']]);
    expect((await rejectionOf(session.call('wrong'))).message).toContain('7 is not a string');
    session.emit('drop', ['drop', 'café']);
    expect(await session.call('notes')).toStrictEqual({});
  });

  it.each([
    ['Shop', "An Elixir module is named 'Elixir.Shop'"],
    [{ global: 'till' }, 'no process is registered as {global, till}'],
    [{ global: 'far' }, "{global, far} runs on far@127.0.0.1: give that as the 'node'"],
  ])('say why %j cannot be called', async (name, message) => {
    const client = clientOf({ contract, ...reach(name) });
    expect((await rejectionOf(client.call('notes'))).message).toContain(message);
  });

  it.each(['process', 'socket'])('let an Elixir program call Nest as a %s', async (way) => {
    const given: unknown[] = [];
    const items = new Map<string, { note?: string }>();

    @Controller()
    class Store {
      @UbfStart(contract)
      start(@Payload() args: unknown) {
        given.push(args);
        return 'welcome';
      }

      @UbfHandler(contract.anystate.add!)
      add(@Payload() [, item]: any, @Ctx() ctx: UbfContext) {
        items.set(item.sku, item);
        ctx.session.emit(['added', item.sku.toUpperCase()]);
        return 'ok';
      }

      @UbfHandler(contract.anystate.get!)
      get(@Payload() [, sku]: any) {
        return items.get(sku);
      }

      @UbfHandler(contract.anystate.all!)
      all() {
        return new Map([...items].map(([sku, { note }]) => [sku, note]));
      }

      @UbfHandler(contract.anystate.wrong!)
      wrong() {
        throw new RpcException('out of stock');
      }

      @UbfEvent(contract.clientEvents.drop!)
      drop(@Payload() [, sku]: any) {
        items.delete(sku);
      }
    }

    const listener =
      way === 'socket'
        ? ({ port: 0, format: 'ebf', values } as const)
        : erlangNode({ node: 'nest@127.0.0.1', registeredName: 'Store', cookie, epmdPort, values });
    const { port, logs } = await boot({ controllers: [Store] }, { listeners: [listener] });
    // The program matches each answer against a pattern, and exits with the first that differs.
    expect(await clientOf(reach('Elixir.Client')).call(tuple(atom(way), port))).toEqual(atom('ok'));
    expect(given).toEqual([{ user: 'josé', since: new Date('2024-01-01'), admin: undefined }]);
    expect(logs.join().includes("has no 'Elixir.' before it")).toBe(way === 'process');
  });
});

describe('UbfClient and a plain gen_server', () => {
  const contract = parseContract(`+NAME("counter"). +VSN("1").
    +TYPES add() :: {add, integer()}; next() :: next; watch() :: watch; watchers() :: watchers;
      wrong() :: {wrong, atom()}; stop() :: stop | quit; ok() :: ok; reset() :: reset; total() :: {total, integer()}.
    +ANYSTATE add() => integer(); next() => ok(); watch() => ok(); watchers() => integer();
      wrong() => integer(); stop() => ok(); EVENT <= reset(); EVENT => total().`);
  const target = () => ({ node: 'tester@127.0.0.1', registeredName: 'counter', cookie, epmdPort });
  const counter = (options: object = {}) =>
    clientOf({
      contract,
      reconnect: false,
      transport: erlangProcess({ ...target(), ...options }),
    });

  beforeEach(async () => {
    expect(await erl('catch gen_server:stop(counter), counter:start()')).toMatch(/^{ok,/);
  });

  it('exchange calls, casts and events', async () => {
    const client = counter();
    const watcher = await client.openSession();
    const heard: unknown[] = [];
    watcher.events().subscribe((event) => heard.push(event));
    await watcher.call('watch');
    expect(await client.call(['add', 2])).toBe(2);
    client.emit('reset', 'reset');
    expect(await client.call(['add', 5])).toBe(5);
    expect(heard).toEqual([2, 5].map((total) => ['total', total]));
    await watcher.close();
    await eventually(async () => expect(await client.call('watchers')).toBe(0));
  });

  it('match replies that come out of order with their calls', async () => {
    const client = counter();
    expect(await Promise.all([client.call('next'), client.call(['add', 1])])).toEqual(['ok', 1]);
  });

  it('go on after a call that is never answered', async () => {
    const client = counter();
    await client.connect();
    expect(await rejectionOf(client.call('next', { timeout: 1 }))).toMatchObject({
      code: 'timeout',
    });
    expect(await client.call('watchers')).toBe(0);
    expect(await client.call('quit')).toBe('ok');
  });

  it('take replies with a state in the order of the calls', async () => {
    const transport = erlangProcess({ ...target(), simpleReplies: false });
    const session = await clientOf({ transport }).openSession();
    const calls = [atom('next'), tuple(atom('add'), 1), tuple(atom('wrong'), atom('pid'))].map(
      (request) => session.call(tuple(atom('stated'), request)).catch(({ code }) => code),
    );
    expect(await Promise.all(calls)).toEqual([atom('ok'), 1, 'server_broke_contract']);
    expect(session.state).toBe('none');
  });

  it('are both held to the contract', async () => {
    const client = counter();
    expect(await rejectionOf(client.call(['add', 'one']))).toMatchObject({
      code: 'client_broke_contract',
    });
    for (const [kind, problem] of [
      ['atom', 'oops'],
      ['pid', 'a pid has no meaning'],
    ]) {
      expect(await rejectionOf(client.call(['wrong', kind]))).toMatchObject({
        code: 'server_broke_contract',
        message: expect.stringContaining(problem!),
      });
    }
    expect(await client.call(['add', 1])).toBe(1);
  });

  it('fail the call under way when the process exits, and then find no process', async () => {
    expect(await rejectionOf(counter().call('stop'))).toMatchObject({
      code: 'connection_lost',
      message: expect.stringContaining("exited with {shutdown, {asked, '...'}}"),
    });
    expect((await rejectionOf(counter().connect())).message).toContain(
      'no process is registered as counter',
    );
  });

  it('do not connect with different cookies', async () => {
    const { message } = await rejectionOf(counter({ cookie: 'another' }).connect());
    expect(message).toContain('is the cookie right?');
  });
});
