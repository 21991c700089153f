// The texts of a new service.
import { exportNames, stringLiteral } from '../../codegen/index.js';
import { quote } from '../../contract/syntax/print.js';

export function starterContract(name: string): string {
  return `% @import "ubf:common"
+NAME(${quote(name)}).
+VSN("1.0").

+TYPES
  line()  :: text() "@length 1..200";
  note()  :: #note{author :: line(), text :: line()};
  notes() :: [note()];
  ok()    :: ok;

  hello() :: {hello, line()} "Says who is writing. Nothing else may come first.";
  add()   :: {add, line()} "Adds a note, and gives all of this session's.".

% Each rule reads: request => reply & next state.
+STATE start
  hello() => ok() & writing.

+STATE writing
  add() => notes() & writing.
`;
}

/** What else the texts below name, which a contract's own names must give way to. */
const TAKEN = new Set(
  `Controller Ctx Payload UbfContext UbfHandler Writer
  afterAll app beforeAll bootUbf describe expect it UbfTestApp`.split(/\s+/),
);

export function controllerName(service: string): string {
  return `${exportNames(service).type}Controller`;
}

function contractImport(
  service: string,
  from: string,
): Record<'constant' | 'type' | 'line', string> {
  const { constant, type } = exportNames(service);
  const local = (name: string): string => (TAKEN.has(name) ? `${name}Contract` : name);
  const taking = (name: string): string => (TAKEN.has(name) ? `${name} as ${local(name)}` : name);
  const line = `import { ${taking(constant)}, type ${taking(type)} } from ${stringLiteral(from)};`;
  return { constant: local(constant), type: local(type), line };
}

export function starterController(service: string, module: string): string {
  const { constant, type, line } = contractImport(service, module);
  return `import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { UbfContext, UbfHandler } from 'nestjs-ubf';
${line}

/** The second argument is the type of \`session.data\`. */
type Writer = UbfContext<${type}, { author: string; notes: ${type}.Notes }>;

@Controller()
export class ${controllerName(service)} {
  @UbfHandler(${constant}.states.start.hello)
  hello(@Payload() [, author]: ${type}.Hello, @Ctx() ctx: Writer): ${type}.Ok {
    ctx.session.data = { author, notes: [] };
    return 'ok';
  }

  @UbfHandler(${constant}.states.writing.add)
  add(@Payload() [, text]: ${type}.Add, @Ctx() ctx: Writer): ${type}.Notes {
    const { author, notes } = ctx.session.data;
    notes.push({ author, text });
    return notes;
  }
}
`;
}

/** @param from where each thing is imported from. With no `runner`, its functions are globals. */
export function starterTest(
  service: string,
  from: { readonly module: string; readonly controller: string; readonly runner?: string },
): string {
  const { constant, type, line } = contractImport(service, from.module);
  const controller = controllerName(service);
  const runner = from.runner
    ? `import { afterAll, beforeAll, describe, expect, it } from '${from.runner}';\n`
    : '';
  return `import { bootUbf, type UbfTestApp } from 'nestjs-ubf/testing';
${runner}${line}
import { ${controller} } from ${stringLiteral(from.controller)};

describe(${stringLiteral(`${service} (e2e)`)}, () => {
  let app: UbfTestApp<${type}>;

  beforeAll(async () => {
    const module = { controllers: [${controller}] };
    app = await bootUbf(module, { contract: ${constant} });
  });

  afterAll(() => app.close());

  it('keeps the notes of a session', async () => {
    const session = await app.client.openSession();
    await session.call(['hello', 'Ann']);
    expect(await session.call(['add', 'Buy tea'])).toEqual([
      { author: 'Ann', text: 'Buy tea' },
    ]);
  });

  it('takes no note before a hello', async () => {
    const session = await app.client.openSession();
    await expect(session.call(['add', 'Buy tea'])).rejects.toMatchObject({
      code: 'client_broke_contract',
    });
  });
});
`;
}
