// The production build shortens the names of its own properties. No name that a user, a peer or the
// platform knows may be among them, and data that happens to have such names must pass unchanged.
import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { readFileSync } from 'node:fs';
import { UbfContext, UbfHandler, UbfStart } from 'nestjs-ubf';
import type * as Client from 'nestjs-ubf/client';
import * as core from 'nestjs-ubf/core';
import { WebSocket } from 'ws';
import { generateModule } from '../../src/codegen/index.js';
import { compiled } from '../../src/contract/compiled-contract.js';
import { onCleanup, rejectionOf } from '../support/apps.js';
import { bundle } from '../support/bundle.js';
import { bootHttp } from '../support/http-apps.js';

const ALL = `
  import * as client from 'nestjs-ubf/client';
  import * as core from 'nestjs-ubf/core';
  Object.assign(globalThis, { client, core });`;

const PROPERTY = /(?<=[^.]\.)[a-z_$][\w$]*|(?<=[{,])[a-z_$][\w$]*(?=:)/gi;
const [long, short] = (await Promise.all([bundle(ALL, true), bundle(ALL)])).map(
  (code) => new Set(Array.from(code.matchAll(PROPERTY), ([name]) => name)),
) as [Set<string>, Set<string>];
const lost = [...long].filter((name) => !short.has(name));
/** The names that were shortened or dropped, and what they became. */
const NAMES = [...lost, ...[...short].filter((name) => name.length <= 2)];

const WORDS = NAMES.filter((name) => /^[a-z]\w*$/.test(name) && !(name in Object.prototype));
const FIELDS = NAMES.map((name) => `'${name}' :: integer()`).join(', ');
const STATES = ['kind', 'shapes', 'session', 'e', 'c'];
const SOURCE = `+NAME("names"). +VSN("1"). +TYPES
  row() :: #row{${FIELDS}}; gone() :: #gone{row :: row()} "@error 410";
  extras() :: [{ubfstring(), integer()}] "@map"; at() :: ubfstring() "@date";
  mail() :: ubfstring() "@length 3..9 @pattern ^[a-z]+@[a-z]+$"; photo() :: binary() "@tag(jpg)";
  sum() :: ubfstring() "@abnf DIGIT / '(' sum '+' sum ')'"; maybe() :: undefined "@null";
  stay() :: {row(), extras(), at(), mail(), photo(), sum(), maybe()};
  ${STATES.map((name) => `${name}() :: {${name}, stay()};`).join(' ')}
  fail() :: declared | thrown.
  ${STATES.map((name, i) => `+STATE ${name} ${name}() => stay() & ${STATES[i + 1] ?? name}.`).join(' ')}
  +ANYSTATE fail() => extras().`;

const served = core.parseContract(SOURCE);
const numbered = Object.fromEntries(NAMES.map((name, i) => [name, i]));
const STAY = `{{row, ${NAMES.map((_, i) => i)}}, [${NAMES.map((name, i) => `{"${name}", ${i}}`)}],
  "2025-01-31", "a@b", <<"x">>\`jpg\`, "(1+2)", undefined}`;
const stay = served.toValue('stay', core.parseTerm(STAY)) as [row: object, ...unknown[]];

let page: { client: typeof Client; core: typeof core; names: core.Contract };
beforeAll(async () => {
  const module = generateModule(compiled(served));
  // In the tests' own realm, so that its arrays and errors are theirs.
  new Function('globalThis', await bundle(`${module}${ALL} globalThis.names = names;`))(
    (page = {} as typeof page),
  );
});

/** Bytes are a Buffer in Node, and not in a page. */
const plain = (value: unknown) =>
  JSON.parse(
    JSON.stringify(value, function (this: any, key, each) {
      return this[key] instanceof Uint8Array ? [...this[key]] : each;
    }),
  );

it('no name in the reports of the API, nor in the head of a frame, is lost', () => {
  const [head] = /interface Head \{[^}]*/.exec(
    readFileSync('src/protocol/multiplex/frame.ts', 'utf8'),
  )!;
  const reports = ['core', 'client'].map((name) => readFileSync(`api/${name}.api.md`, 'utf8'));
  const members = [head, ...reports]
    .join()
    .matchAll(/^ +(?:readonly |static |get )*([$\w]+)\??[:(<]/gm);
  const known = new Set(Array.from(members, ([, name]) => name));
  expect([...known]).toEqual(expect.arrayContaining(['keepFor', 'midMessage', 'getSnapshot']));
  expect(lost).toEqual(expect.arrayContaining(STATES.slice(0, 3)));
  expect(lost.filter((name) => known.has(name))).toEqual([]);
});

const thrownBy = (act: () => unknown) => {
  try {
    return act();
  } catch (error) {
    const { name, code, status, mayHaveRun, faults, option, limit, seen } = error as any;
    const places = faults?.map(({ hint: _, ...fault }: core.ContractFault) => fault);
    return { name, code, status, mayHaveRun, places, option, limit, seen };
  }
};

const throughContract = (
  { decode, encode, formatTerm, parseTerm }: typeof core,
  contract: core.Contract,
  written = STAY,
) => {
  const term = parseTerm(written);
  const json = encode('jsf', term, { contract });
  const value = contract.toValue('stay', decode('jsf', json, { contract }));
  const rules = Object.values(contract.states).flatMap((state) =>
    Object.values(state).map(({ state, request, outcomes }) => [
      state,
      request,
      outcomes.map(({ reply, next, status }) => [reply, next, status]),
    ]),
  );
  return [
    [contract.name, contract.version, contract.dialect, [...contract.records], rules],
    [new TextDecoder().decode(json), value, formatTerm(contract.toTerm('stay', value), Infinity)],
    ['a@', 'a@bcdefghij', '(1+', '1'].map((text) =>
      ['mail', 'sum', 'at'].map((type) => contract.matches(type, text)),
    ),
  ];
};

it.each<[string, (own: typeof core, generated: core.Contract) => unknown]>([
  ['a parsed contract', (own) => throughContract(own, own.parseContract(SOURCE))],
  ['a generated module', (own, generated) => throughContract(own, generated)],
  [
    'a module of format 1',
    (own) =>
      throughContract(
        own,
        own.defineContract({ format: 1, dialect: '::', source: String(served) }),
        STAY.replace('`jpg`', ''),
      ),
  ],
  [
    "a contract's options and faults",
    (own, contract) => {
      const source = '+NAME("n"). +VSN("1"). +TYPES a() = {mail(), sum(), int()}; int() = 0.. .';
      const parse = (filter: core.ImportFilter) =>
        own.parseContract(source, {
          imports: [{ contract, ...filter }],
          integers: 'number',
          dialect: '=',
          file: 'n.con',
        });
      const whole = parse({ only: ['mail', 'sum'] });
      return [whole, whole.matches('int', 2n ** 60n), thrownBy(() => parse({ except: ['mail'] }))];
    },
  ],
  [
    'terms and limits',
    (own) => {
      const { atom, binary, float, proplist, tagged, tuple, tupleOf } = own;
      const term = tuple(
        atom('kind'),
        float(1),
        proplist([['e', binary('c')]]),
        tagged('t', tupleOf([1])),
      );
      const bytes = own.encode('ubf', term);
      const decoder = own.createDecoder('ubf');
      decoder.push(bytes.subarray(0, 5));
      const early = [decoder.next(), decoder.midMessage];
      decoder.push(bytes.subarray(5));
      const limited = ['maxDepth', 'maxTerms', 'maxMessageBytes'].map((name) =>
        thrownBy(() => own.decode('ubf', bytes, { limits: { [name]: 1 } })),
      );
      const cut = thrownBy(() => own.decode('ubf', bytes.subarray(0, 5)));
      return [term.items.map(own.kindOf), early, decoder.next(), limited, cut];
    },
  ],
  [
    "a user's formats",
    (own, contract) => {
      const contexts: unknown[] = [];
      const note = ({ from, limits, records }: core.CodecContext) =>
        contexts.push([from, limits, [...records.keys()]]);
      const base = {
        ...numbered,
        name: 'mine',
        encode: (term: core.Term, context: core.CodecContext) => (
          note(context),
          own.encode('ubf', term)
        ),
      };
      const formats: core.Format[] = [
        {
          ...base,
          framing: 'length',
          decode: (bytes, context) => (note(context), own.decode('ubf', bytes)),
        },
        {
          ...base,
          framing: 'none',
          createDecoder: (context) => (note(context), own.createDecoder('ubf')),
        },
      ];
      const options = { contract, from: 'server', limits: { maxDepth: 7 } } as const;
      const terms = formats.map((format) =>
        own.decode(format, own.encode(format, own.parseTerm(STAY), options), options),
      );
      return [terms, contexts];
    },
  ],
  [
    'Thrift structs',
    ({ thrift }) => {
      const args = Object.fromEntries(NAMES.map((name, i) => [name, [i + 1, thrift.i32] as const]));
      const returns = thrift.map(thrift.string, thrift.list(thrift.struct(args)));
      const method = thrift.method('kind', {
        args,
        returns,
        throws: { e: [1, thrift.struct(args)] },
      });
      const call = method.call(numbered, 7);
      const result = method.result(method.reply(call, new Map([['c', [numbered]]])));
      const raised = method.raise(call, { e: numbered });
      return [
        thrift.header(call),
        method.args(call),
        [...result],
        raised,
        thrift.exception(call, 'no', 'protocolError'),
      ];
    },
  ],
])("a page's core gives what Node's does, for %s", (_, resultsOf) => {
  expect(plain(resultsOf(page.core, page.names))).toEqual(plain(resultsOf(core, served)));
});

it("a page's client carries such names whole, over a WebSocket that has only what is documented", async () => {
  const heard: unknown[] = [];
  @Controller()
  class NamesController {
    @UbfStart(served)
    start(@Payload() args: unknown) {
      heard.push(args);
    }

    @UbfHandler(...(STATES.map((name) => served.states[name]![name]) as [core.Rule]))
    echo(@Payload() [, value]: unknown[], @Ctx() ctx: UbfContext) {
      heard.push({ ...ctx.metadata });
      return value;
    }

    @UbfHandler(served.anystate.fail!)
    fail(@Payload() how: string) {
      if (how === 'thrown') throw new RpcException(numbered);
      return { row: stay[0] };
    }
  }
  class OwnSocket {
    readonly #socket: WebSocket;
    binaryType = 'nodebuffer';
    bufferedAmount = 0;
    constructor(url: string, protocol: string) {
      this.#socket = new WebSocket(url, protocol);
      Object.seal(this);
    }
    send = (data: Uint8Array) => this.#socket.send(data);
    close = (code?: number) => this.#socket.close(code);
    addEventListener = (type: any, listener: any) => this.#socket.addEventListener(type, listener);
  }
  const { origin } = await bootHttp({ controllers: [NamesController] }, { webSocket: {} });
  const session = await page.client.connect({
    ...numbered,
    url: `${origin}/ubf`,
    contract: page.names,
    args: numbered,
    WebSocket: OwnSocket,
  });
  onCleanup(() => session.close());
  expect(heard.pop()).toEqual(numbered);

  for (const [i, name] of STATES.entries()) {
    // A share of them for each call, since metadata is bounded.
    const share = WORDS.filter((_, place) => place % STATES.length === i);
    const metadata = Object.fromEntries(share.map((word) => [word.toLowerCase(), word]));
    expect(session.state).toBe(name);
    expect(plain(await session.call([name, stay], { ...numbered, metadata }))).toEqual(plain(stay));
    expect(heard.pop()).toEqual(metadata);
  }
  expect((await rejectionOf(session.call('thrown'))).details).toEqual(numbered);
  const { type, status, details } = await rejectionOf(session.call('declared'));
  expect([type, status, details]).toEqual(['gone', 410, { row: stay[0] }]);
});
