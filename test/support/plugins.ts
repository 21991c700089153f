// The services that the conformance transcripts were recorded against, as Nest controllers.
import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { UbfContext, UbfEvent, UbfHandler, UbfRestart, UbfStart } from 'nestjs-ubf';
import { atom, isAtom, loadContract, thrift, tuple, type Term } from 'nestjs-ubf/core';
import { dataPath } from './conformance.js';

export type Version = 'new' | 'old';

export const pluginContract = (name: string, version: Version = 'new') =>
  loadContract(dataPath(`transcripts/${name}-${version}.con`));

function admit(args: Term) {
  if (isAtom(args, 'deny')) throw new RpcException(atom('denied'));
  return tuple(atom('welcome'), args);
}

type TallyContext = UbfContext<any, { owner: string; total: number }>;
const tally = (request: string, state?: string) => UbfHandler({ service: 'tally', state, request });

@Controller()
export class TallyController {
  @UbfStart('tally')
  @UbfRestart('tally')
  start(@Payload() args: Term) {
    return admit(args);
  }

  @tally('open', 'closed')
  open(@Payload() [, owner]: [string, string], @Ctx() ctx: TallyContext) {
    if (owner === '') return ['error', 'denied'];
    ctx.session.data = { owner, total: 0 };
    return 'ok';
  }

  @tally('add', 'opened')
  add(@Payload() [, amount]: [string, number], @Ctx() ctx: TallyContext) {
    return ['total', (ctx.session.data.total += amount)];
  }

  @tally('snapshot', 'opened')
  snapshot(@Ctx() ctx: TallyContext) {
    return ctx.session.data;
  }

  @tally('close', 'opened')
  close(@Ctx() { session }: TallyContext) {
    session.emit(['tick', session.data.total]);
    return ['total', session.data.total];
  }

  @tally('quit', 'opened')
  quit() {
    return 'ok';
  }

  @tally('probe', 'opened')
  @tally('probe')
  @tally('echo')
  echo(@Payload() [, value]: unknown[]) {
    return value;
  }

  @tally('emit')
  emit(@Payload() [, events]: [string, Term[]], @Ctx() ctx: UbfContext) {
    for (const event of events) ctx.session.emit(event);
    return 'ok';
  }

  @tally('force')
  force(@Payload() [, reply, state]: [string, Term, string], @Ctx() ctx: UbfContext) {
    ctx.moveTo(state);
    return reply;
  }

  @tally('crash')
  crash() {
    throw new Error('a secret detail');
  }

  @UbfEvent({ service: 'tally' })
  heard(@Ctx() ctx: UbfContext) {
    ctx.session.emit(['heard', ctx.term]);
  }
}

const calc = (request: string) => UbfHandler({ service: 'calc', request });

@Controller()
export class CalcController {
  @UbfStart('calc')
  @UbfRestart('calc')
  start(@Payload() args: Term) {
    return admit(args);
  }

  @calc('ping')
  ping() {
    return 'pong';
  }

  @calc('sum')
  sum(@Payload() [, numbers]: [string, number[]]) {
    return numbers.reduce((sum, each) => sum + each, 0);
  }

  @calc('scale')
  scale(@Payload() [, { x, y }, factor]: [string, { x: number; y: number }, number]) {
    return { x: x * factor, y: y * factor };
  }

  @calc('echo')
  echo(@Payload() [, value]: unknown[]) {
    return value;
  }

  @calc('twice')
  twice(@Payload() [, , number]: [string, Term, number]) {
    return 2 * number;
  }

  @calc('wrong')
  wrong() {
    return 'oops';
  }

  @calc('crash')
  crash() {
    throw new Error('a secret detail');
  }
}

@Controller()
export class MirrorController {
  @UbfHandler({ service: 'mirror', request: 'call' })
  call(@Payload() request: [string, Uint8Array, string, number, unknown]) {
    const [, name, , sequenceId, body] = request;
    const method = thrift.header(request).name;
    if (method === 'echo') return ['message', name, 'T-REPLY', sequenceId, body];
    return method === 'fail' ? thrift.exception(request, 'failed') : 'oops';
  }

  @UbfHandler({ service: 'mirror', request: 'ping' })
  ping() {
    return 'pong';
  }

  @UbfEvent({ service: 'mirror' })
  reflect(@Payload() event: unknown, @Ctx() ctx: UbfContext) {
    ctx.session.emit(event);
  }
}

const CONTROLLERS = { tally: TallyController, calc: CalcController, mirror: MirrorController };

export type PluginName = keyof typeof CONTROLLERS;

/** What `boot` needs to serve these plugins. */
export function plugins(names: PluginName[], version: Version = 'new') {
  return {
    metadata: { controllers: names.map((name) => CONTROLLERS[name]) },
    services: names.map((name) => ({
      contract: pluginContract(name, version),
      info: `${name} info`,
      description: `${name} description`,
    })),
  };
}
