// The service that these suites run against, in this process.
import { Controller, type ModuleMetadata } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import {
  UbfEvent,
  UbfHandler,
  UbfModule,
  UbfStart,
  UbfStop,
  type UbfClientOptions,
  type UbfContext,
  type UbfServerOptions,
} from 'nestjs-ubf';
import { atom, tuple, type Term } from 'nestjs-ubf/core';
import { boot, clientOf, eventually, onCleanup } from '../support/apps.js';
import { lab } from '../support/lab-process.js';

export { lab };

/** A call that waits for the test to answer it. */
export interface Held {
  readonly value: unknown;
  readonly ctx: UbfContext;
  answer(): void;
}

const rule = (request: string) => UbfHandler({ service: lab, request });

/** A new controller, and what it has seen. `hold` takes the place of the handler that waits. */
export function labService(hold?: (value: any, ctx: UbfContext<any, any>) => unknown) {
  const seen = {
    started: [] as UbfContext['session'][],
    stopped: [] as [id: string, reason: string][],
    held: [] as Held[],
    blobs: 0,
  };

  @Controller()
  class LabController {
    @UbfStart(lab)
    start(@Ctx() ctx: UbfContext) {
      seen.started.push(ctx.session);
    }

    @UbfStop(lab)
    stop(@Payload() reason: string, @Ctx() ctx: UbfContext) {
      seen.stopped.push([ctx.session.id, reason]);
    }

    @rule('echo')
    @rule('climb')
    @rule('flow')
    @rule('rows')
    @rule('say')
    @rule('shout')
    echo(@Payload() [, value]: unknown[]) {
      return value;
    }

    @rule('listen')
    @rule('stats')
    ok() {
      return 'ok';
    }

    @rule('hold')
    hold(@Payload() [, value]: unknown[], @Ctx() ctx: UbfContext) {
      if (hold) return hold(value, ctx);
      return new Promise((resolve) => seen.held.push({ value, ctx, answer: () => resolve(value) }));
    }

    @rule('blob')
    blob(@Payload() [, size]: [string, number]) {
      seen.blobs++;
      return Buffer.alloc(size, 'x');
    }

    @UbfEvent({ service: lab })
    note() {}
  }

  return { seen, metadata: { imports: [UbfModule.forRoot()], controllers: [LabController] } };
}

export async function bootLab(
  options: UbfServerOptions = {},
  hold?: Parameters<typeof labService>[0],
  extra: ModuleMetadata = {},
) {
  const { seen, metadata } = labService(hold);
  const booted = await boot({ ...metadata, ...extra }, { startService: 'lab', ...options });
  onCleanup(() => seen.held.forEach(({ answer }) => answer()));
  return {
    ...booted,
    seen,
    client: (own: UbfClientOptions = {}) => labClient({ port: booted.port, ...own }),
    holding: (count: number) => eventually(() => expect(seen.held.length).toBe(count)),
    logged: (text: string) => eventually(() => expect(booted.logs.join('\n')).toContain(text)),
  };
}

export const labClient = (options: UbfClientOptions) => clientOf({ contract: lab, ...options });

/** A reply of the lab, as it travels. */
export const reply = (term: Term) => tuple(term, atom('none'));

export const HELLO = `{'ubf1.0' "lab" ""}$`;

export const range = (count: number) => Array.from({ length: count }, (_, i) => i);
