// The services that the model test drives. They do as each request says, and note what they did.
import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { UbfEvent, UbfHandler, UbfStart, UbfStop, type UbfContext } from 'nestjs-ubf';
import { parseContract, type Contract } from 'nestjs-ubf/core';

const TYPES = `+TYPES
  work() :: {work, integer(), atom(), binary()}; done() :: {done, integer(), binary()};
  flow() :: {flow, integer(), atom(), 0.., 0..}; items() :: [{integer(), integer(), binary()}];
  quit() :: {quit, integer()}; peek() :: peek; note() :: {note, integer()}; told() :: {told, integer()}.`;
const EVENTS = 'EVENT <= note(); EVENT => told()';

const stateOf = (name: string, next: string) => `+STATE ${name}
  work() => done() & ${next}; flow() => items() & ${next}; quit() => done() & stop;
  peek() => peek() & ${name}; ${EVENTS}.`;
const stateful = (name: string) =>
  parseContract(`+NAME("${name}"). +VSN("1"). ${TYPES} ${stateOf('a', 'b')} ${stateOf('b', 'a')}`);

export const SERVICES = {
  hooked: stateful('hooked'),
  plain: stateful('plain'),
  stateless: parseContract(`+NAME("stateless"). +VSN("1"). ${TYPES} +ANYSTATE
    work() => done(); flow() => items(); quit() => done(); peek() => peek(); ${EVENTS}.`),
};

/** `holds` waits for the test, and `heeds` for that or its signal. */
export const MANNERS = [
  'answers',
  'yields',
  'holds',
  'heeds',
  'throws',
  'tells',
  'closes',
] as const;
type Manner = (typeof MANNERS)[number];
type Session = UbfContext['session'];

const NO_BYTES = Buffer.alloc(0);
const eachService =
  (decorate: (service: Contract) => MethodDecorator): MethodDecorator =>
  (...target) =>
    Object.values(SERVICES).forEach((service) => decorate(service)(...target));
const rule = (request: string) =>
  eachService((service) =>
    service === SERVICES.stateless
      ? UbfHandler({ service, request })
      : UbfHandler({ service, state: 'a', request }, { service, state: 'b', request }),
  );

export function modelService() {
  const seen = {
    /** Each call and event that reached its handler, in order. */
    ran: [] as { id: number; session: Session }[],
    sessions: new Set<Session>(),
    stopped: [] as Session[],
    openStreams: 0,
    /** The way to let each waiting handler go on. */
    held: [] as (() => void)[],
    isHolding: true,
  };

  function begin(id: number, { session }: UbfContext) {
    seen.ran.push({ id, session });
    seen.sessions.add(session);
  }

  async function behave(manner: Manner, id: number, ctx: UbfContext<any>) {
    if (manner === 'throws') throw new RpcException(`no ${id}`);
    if (manner === 'yields') await nextTurn();
    if (manner === 'tells') ctx.session.emit(['told', id]);
    if (manner === 'closes') ctx.session.close();
    if ((manner !== 'holds' && manner !== 'heeds') || !seen.isHolding) return;
    await new Promise<void>((resolve) => {
      seen.held.push(resolve);
      if (manner === 'heeds') ctx.signal.addEventListener('abort', () => resolve());
    });
    if (manner === 'heeds') ctx.signal.throwIfAborted();
  }

  @Controller()
  class ModelController {
    @UbfStart(SERVICES.hooked)
    async start(@Ctx() ctx: UbfContext) {
      await behave((ctx.metadata.manner ?? 'answers') as Manner, 0, ctx);
      seen.sessions.add(ctx.session);
    }

    @eachService(UbfStop)
    async stop(@Ctx() { session }: UbfContext) {
      seen.stopped.push(session);
      await nextTurn();
    }

    @rule('work')
    async work(@Payload() [, id, manner, bytes]: any[], @Ctx() ctx: UbfContext) {
      begin(id, ctx);
      await behave(manner, id, ctx);
      return ['done', id, bytes];
    }

    @rule('flow')
    flow(@Payload() [, id, manner, count, size]: any[], @Ctx() ctx: UbfContext) {
      begin(id, ctx);
      return (async function* () {
        seen.openStreams++;
        try {
          for (let i = 0; i < count; i++) {
            yield [id, i, Buffer.alloc(size)];
            if (i === 1) await behave(manner, id, ctx);
          }
        } finally {
          seen.openStreams--;
        }
      })();
    }

    @rule('quit')
    quit(@Payload() [, id]: any[], @Ctx() ctx: UbfContext) {
      begin(id, ctx);
      return ['done', id, NO_BYTES];
    }

    @rule('peek')
    peek() {
      return 'peek';
    }

    @eachService((service) => UbfEvent({ service }))
    note(@Payload() [, id]: any[], @Ctx() ctx: UbfContext) {
      begin(id, ctx);
    }
  }

  return { seen, metadata: { controllers: [ModelController] } };
}
