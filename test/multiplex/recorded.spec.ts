// Replays the examples of docs/protocol.md, playing each end against our other one.
import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { once } from 'node:events';
import { UbfHandler, type UbfClientSession, type UbfContext } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import * as kinds from '../../src/protocol/multiplex/frame.js';
import { boot, clientOf, gate, rejectionOf } from '../support/apps.js';
import { frameBytes, FramePeer } from '../support/frame-peer.js';
import { blocksOf } from '../support/markdown.js';
import { rawServer } from '../support/raw-peer.js';

const blocks = blocksOf('docs/protocol.md');
const contract = parseContract(blocks.find(({ text }) => text.includes('+NAME("counter")'))!.text);
const recordings = blocks.filter(({ language }) => language === 'frames');
const rule = (state: string, request: string) => UbfHandler({ service: contract, state, request });

@Controller()
class Counter {
  @rule('fresh', 'next')
  next(@Ctx() { metadata, session }: UbfContext) {
    if (!metadata.by) throw new RpcException('by what?');
    session.emit('moved');
    return Number(metadata.by);
  }

  @rule('fresh', 'wait')
  async wait(@Ctx() { signal }: UbfContext) {
    if (!signal.aborted) await once(signal, 'abort');
    throw signal.reason;
  }

  @rule('used', 'upto')
  async *upto(@Payload() [, last]: [string, number]) {
    for (let n = 1; n <= last; n++) yield n;
  }

  @rule('used', 'quit')
  quit() {
    return 'quit';
  }
}

/** Sends the lines of one end, and expects those of the other. */
async function replay(peer: FramePeer, end: 'C' | 'S', recording: number) {
  for (const line of recordings[recording]!.text.trim().split('\n')) {
    const [, from, name, session, call, json, body] =
      /^(\w) (\w+) (\d+) (\d+) (-|\{".*?\})(?: (.*))?$/.exec(line)!;
    const frame = { kind: kinds[name as 'CALL'], session: Number(session), call: Number(call) };
    const head = json === '-' ? undefined : JSON.parse(json!);
    if (from === end) peer.send(frame.kind, frame.session, frame.call, head, body);
    else expect(await peer.next()).toMatchObject({ ...frame, head, body });
  }
}

const CONVERSATIONS: ((session: UbfClientSession<any>) => Promise<void>)[] = [
  async (session) => {
    const event = firstValueFrom(session.events());
    expect(await session.call('next', { metadata: { by: '5' } })).toBe(5);
    const items = [];
    for await (const item of session.stream(['upto', 2])) items.push(item);
    await session.call('quit');
    expect([await event, items, session.state]).toEqual(['moved', [1, 2], 'stop']);
  },
  async (session) => {
    expect(await rejectionOf(session.call('next'))).toMatchObject({
      status: 400,
      details: 'by what?',
    });
    const controller = new AbortController();
    const waiting = rejectionOf(session.call('wait', { signal: controller.signal }));
    controller.abort();
    expect(await waiting).toMatchObject({ code: 'aborted', mayHaveRun: true });
    await session.close();
  },
];

describe.each([...recordings.keys()])('the recorded example %i', (recording) => {
  it('is what our server says', async () => {
    const { port } = await boot({ controllers: [Counter] });
    const peer = await FramePeer.greeted(port);
    expect(peer.classic).toMatch(/\[multiplex 1:[^\]]*\]"\}\$/);
    await replay(peer, 'C', recording);
  });

  it('is what our client says', async () => {
    const accepted = gate<FramePeer>();
    const port = await rawServer(({ socket }) => {
      accepted.open(new FramePeer(socket.removeAllListeners('data')));
      socket.write(`{'ubf1.0',"meta_server","[multiplex 1:]"}$\n`);
    });
    await Promise.all([
      clientOf<any>({ contract, port, timeout: Infinity })
        .openSession()
        .then(CONVERSATIONS[recording]),
      accepted.opened.then((peer) => replay(peer, 'S', recording)),
    ]);
  });
});

it('a frame has the bytes that the page gives', () => {
  expect(frameBytes(kinds.CALL, 2, 1, '', "'next'$").toString('hex', 0, 5)).toBe('0402010007');
});
