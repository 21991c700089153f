import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, HEADER, typeTexts } from '../../../test/support/contracts.js';
import { formatTerm } from '../../term/format.js';
import { termsOf } from '../../testing/arbitrary.js';
import type { CompiledContract } from '../compiled-contract.js';
import { compileContract } from '../parse-contract.js';
import { statesAfter } from '../rules.js';
import { compareContracts } from './compare.js';
import type { Finding } from './finding.js';

const TYPES =
  contractOf(`+TYPES a() :: a; b() :: b; c() :: c; ab() :: a | b; ok() :: ok; no() :: no;
  okno() :: ok | no; low() :: {n, 1..5}; high() :: {n, 6..9}; n() :: {n, 1..9}.`);
const withRules = (rules: string) => contractOf(rules, { imports: [{ contract: TYPES }] });
const compare = (was: string, is: string, options = {}) =>
  compareContracts(withRules(was), withRules(is), options);

const line = ({ kind, state, conversation, request, reply, event, next }: Finding) =>
  [
    ...(conversation?.exchanges ?? []).map((each) => `${formatTerm(each.request)} >`),
    `${kind}${state ? ` in ${state}` : ''}:`,
    ...[request, reply, event].flatMap((term) => (term === undefined ? [] : formatTerm(term))),
    ...(next ? [`& ${next}`] : []),
  ].join(' ');

describe('comparing contracts', () => {
  it.each([
    [
      'a new request',
      '+STATE s a() => ok() & s.',
      '+STATE s a() => ok() & s; b() => no() & t. +STATE t a() => no() & t.',
    ],
    ['fewer replies', '+STATE s a() => ok() & s | no() & stop.', '+STATE s a() => ok() & s.'],
    [
      'a rule split in two',
      '+STATE s n() => ok() & s.',
      '+STATE s low() => ok() & s; high() => ok() & s.',
    ],
    ['a reply split in two', '+STATE s a() => ok() & s | no() & s.', '+STATE s a() => okno() & s.'],
    [
      'a rule moved to anystate',
      '+STATE s a() => ok() & s.',
      '+STATE s b() => ok() & s. +ANYSTATE a() => ok().',
    ],
    [
      'a change to a hidden rule',
      '+STATE s a() => ok() & s. +ANYSTATE a() => ok().',
      '+STATE s a() => ok() & s. +ANYSTATE a() => no().',
    ],
    [
      'a reply that overlapping rules allow between them',
      '+STATE s n() => ok() & s; low() => no() & s; high() => no() & s.',
      '+STATE s n() => okno() & s.',
    ],
    [
      'the loss of a state that the server no longer enters',
      '+STATE s a() => ok() & s | no() & t. +STATE t b() => ok() & t.',
      '+STATE s a() => ok() & s.',
    ],
    [
      'fewer events out and more in',
      '+ANYSTATE EVENT => ab(); EVENT <= a().',
      '+ANYSTATE EVENT => a(); EVENT <= ab().',
    ],
    [
      'a request that only stop would have had',
      '+STATE s a() => ok() & stop. +ANYSTATE a() => no().',
      '+STATE s a() => ok() & stop.',
    ],
  ])('calls %s safe', (_, was, is) => {
    expect(compare(was, is)).toEqual({ verdict: 'safe', findings: [], cautions: [] });
  });

  const deep = (last: string) =>
    `+STATE s a() => ok() & t. +STATE t b() => ok() & u; c() => no() & s. +STATE u ${last}.`;

  it.each([
    [deep('n() => ok() & u'), deep('low() => ok() & u'), 'a > b > request in u: {n, 6}'],
    [deep('a() => ok() & u'), deep('a() => okno() & u'), 'a > b > reply in u: a no & u'],
    [deep('a() => ok() & u'), deep('a() => ok() & stop'), 'a > b > next_state in u: a ok & stop'],
    [deep('EVENT => a()'), deep('EVENT => ab()'), 'a > b > server_event in u: b'],
    [deep('EVENT <= ab()'), deep('EVENT <= a()'), 'a > b > client_event in u: b'],
    [
      '+STATE s a() => ok() & s | no() & stop.',
      '+STATE s a() => okno() & s.',
      'next_state in s: a no & s',
    ],
    [
      '+STATE s b() => ok() & s. +ANYSTATE n() => ok().',
      '+STATE s b() => ok() & s; high() => no() & s. +ANYSTATE n() => ok().',
      'reply in s: {n, 6} no & s',
    ],
    [
      '+STATE s low() => ok() & s. +ANYSTATE n() => no().',
      '+STATE s b() => ok() & s. +ANYSTATE n() => no().',
      'reply in s: {n, 1} no & s',
    ],
    [
      '+STATE s n() => ok() & s; low() => no() & s.',
      '+STATE s n() => okno() & s.',
      'reply in s: {n, 6} no & s',
    ],
    [
      '+STATE s a() => ok() & stop; EVENT => b().',
      '+STATE s a() => ok() & stop. +ANYSTATE EVENT => b().',
      'a > server_event in stop: b',
    ],
    [
      '+STATE s a() => ok() & s.',
      '+STATE t a() => ok() & t.',
      'first_state: {startSession, "t", []} {ok, ok} & t',
    ],
    [
      '+ANYSTATE a() => ok().',
      '+STATE s a() => ok() & s.',
      'first_state: {startSession, "t", []} {ok, ok} & s',
    ],
    ['+ANYSTATE ab() => ok().', '+ANYSTATE a() => ok().', 'request in none: b'],
  ])('finds the break from %s to %s', (was, is, expected) => {
    const { verdict, findings } = compare(was, is);
    expect([verdict, ...findings.map(line)]).toEqual(['breaking', expected]);
  });

  it('counts the name of the service, and not its version', () => {
    const headed = (header: string) => compileContract(`${header} +ANYSTATE atom() => atom().`, {});
    const kinds = (header: string) =>
      compareContracts(headed(HEADER), headed(header)).findings.map(({ kind }) => kind);
    expect(kinds('+NAME("u"). +VSN("1").')).toEqual(['service_name']);
    expect(kinds('+NAME("t"). +VSN("2").')).toEqual([]);
  });

  it('reports a broken anystate rule once', () => {
    const { findings } = compare(
      `${deep('a() => ok() & u')} +ANYSTATE n() => ok().`,
      deep('a() => ok() & u'),
    );
    expect(findings).toMatchObject([
      { state: 's', alsoIn: ['t', 'u'], summary: 'n() is no longer accepted' },
    ]);
  });

  it('cautions of a break in a state that only a start hook can choose', () => {
    const states = (reply: string) => `+STATE s a() => ok() & s. +STATE admin a() => ${reply} & s.`;
    const { verdict, cautions } = compare(states('ok()'), states('no()'));
    expect([verdict, ...cautions.map(line)]).toEqual(['safe', 'reply in admin: a no & s']);
  });

  it.each([
    ['#p{y :: 1, x :: 1}', ['the record p was {x, y} and is now {y, x}']],
    ['{p, 1, 1}', ['the record p was {x, y} and is now a plain tuple']],
    ['#p{x :: 1, y :: 1}', []],
  ])('cautions JSON clients if a record becomes %s', (type, summaries) => {
    const rules = (text: string) => `+TYPES p() :: ${text}. +ANYSTATE p() => ok().`;
    const { verdict, cautions } = compare(rules('#p{x :: 1, y :: 1}'), rules(type));
    expect([verdict, ...cautions.map(({ summary }) => summary)]).toEqual(['safe', ...summaries]);
  });

  it('does not call safe what it had no budget for', () => {
    const rules = '+STATE s n() => ok() & s.';
    expect(compare(rules, rules, { budget: 5 }).verdict).toBe('undecided');
  });
});

describe('comparing a contract with a mutation of it', () => {
  const NAMES = ['t', 'u', 'v', 'w', 'y', 'z'];
  const simple = fc.constantFrom(
    'a',
    'b',
    'a | b',
    '1..3',
    '2..5',
    '{a, 1..3}',
    '{a | b, 2}',
    '[a]',
    '[a | b]?',
    'atom()',
  );
  const type = fc.oneof(
    { arbitrary: simple, weight: 3 },
    typeTexts.map((text) => `${text} | 7`),
  );
  const name = fc.constantFrom(...NAMES).map((each) => `${each}()`);
  const rule = (next: fc.Arbitrary<string>, maxLength: number) =>
    fc.oneof(
      {
        weight: 4,
        arbitrary: fc
          .tuple(name, fc.array(fc.tuple(name, next), { minLength: 1, maxLength }))
          .map(
            ([request, outcomes]) =>
              `${request} => ${outcomes.map((each) => each.join('')).join(' | ')}`,
          ),
      },
      fc.tuple(fc.constantFrom('EVENT => ', 'EVENT <= '), name).map((each) => each.join('')),
    );
  const stateRule = rule(fc.constantFrom(' & s0', ' & s1', ' & s2', ' & stop'), 2);
  /** Six types, three rules for each of three states, and two for anystate. A mutation changes one. */
  const slots = [
    ...NAMES.map(() => type),
    ...Array(9).fill(stateRule),
    ...Array(2).fill(rule(fc.constant(''), 1)),
  ];
  const drafts = fc.tuple(...slots) as fc.Arbitrary<string[]>;
  const mutations = fc.oneof(
    ...slots.map((slot, i) => fc.tuple(fc.constant(i), slot as fc.Arbitrary<string>)),
  );

  function build(draft: string[], rename = (text: string) => text): CompiledContract {
    const types = `+TYPES ${NAMES.map((each, i) => `${each}() = ${draft[i]}`).join('; ')};
      p() = #p{v = u()?}; q() = #q{v = atom()}; x() = ##x{v = t()}.`;
    const states = [0, 1, 2].map(
      (i) => `+STATE s${i} ${draft.slice(6 + 3 * i, 9 + 3 * i).join('; ')}.`,
    );
    const rules = `${states.join('\n')} +ANYSTATE ${draft.slice(15).join('; ')}.`;
    return contractOf(rename(rules), { imports: [{ contract: contractOf(rename(types)) }] });
  }

  const after = (contract: CompiledContract, state: string, request: any, reply: any) =>
    statesAfter(contract.tables.get(state)!.match(request), reply, state);
  const takes = (contract: CompiledContract, state: string, event: any) =>
    contract.tables.get(state)!.clientEvents.some(({ type }) => type.matches(event));

  /** Plays an old client against a new server, in every state that the two can reach. */
  function expectConversationsToPass(was: CompiledContract, is: CompiledContract) {
    const samples = new Map();
    const some = (type: any) => {
      if (!samples.has(type))
        samples.set(
          type,
          type.shapes.length > 0 ? fc.sample(termsOf(type, { portable: false }), seeded(12)) : [],
        );
      return samples.get(type);
    };
    const failures: string[] = [];
    const states = new Set(['s0']);
    for (const state of states) {
      const [client, server] = [was.tables.get(state)!, is.tables.get(state)!];
      const check = (holds: boolean, term: any) =>
        holds || failures.push(`${state}: ${formatTerm(term)}`);
      for (const event of some(server.serverEvent)) check(client.serverEvent.matches(event), event);
      if (state === 'stop') continue;
      for (const event of client.clientEvents.flatMap(({ type }) => some(type)))
        check(takes(is, state, event), event);
      for (const request of client.acceptable.flatMap(({ requestType }) => some(requestType))) {
        check(server.match(request).length > 0, request);
        for (const { type, next = state } of server
          .match(request)
          .flatMap(({ outcomes }) => outcomes)) {
          states.add(next);
          for (const reply of some(type))
            check(after(was, state, request, reply).includes(next), reply);
        }
      }
    }
    expect(failures).toEqual([]);
  }

  function expectToBeReal(finding: Finding, was: CompiledContract, is: CompiledContract) {
    let state = 's0';
    for (const { request, reply, next } of finding.conversation!.exchanges) {
      for (const contract of [was, is])
        expect(after(contract, state, request, reply)).toContain(next);
      state = next;
    }
    expect(state).toBe(finding.state);
    const { kind, request, reply, next, event } = finding;
    const allows = (contract: CompiledContract) => {
      const table = contract.tables.get(state)!;
      if (kind === 'request') return table.match(request!).length > 0;
      if (kind === 'client_event') return takes(contract, state, event);
      if (kind === 'server_event') return table.serverEvent.matches(event!);
      return after(contract, state, request, reply).includes(next!);
    };
    const isFromClient = kind === 'request' || kind === 'client_event';
    expect([allows(was), allows(is)]).toEqual([isFromClient, !isFromClient]);
    if (request !== undefined) expect(was.tables.get(state)!.match(request)).not.toHaveLength(0);
  }

  it('says safe only if conversations pass, and otherwise shows one that does not', () => {
    const verdicts = { safe: 0, breaking: 0, undecided: 0 };
    fc.assert(
      fc.property(
        drafts,
        mutations,
        fc.constantFrom('replace', 'add', 'remove'),
        (draft, [slot, text], how) => {
          const both = draft[slot] + (slot < NAMES.length ? ' | ' : '; ') + text;
          const pair = [
            build(draft),
            build(draft.with(slot, how === 'replace' ? text : both)),
          ] as const;
          const [was, is] = how === 'remove' ? [pair[1], pair[0]] : pair;
          const { verdict, findings } = compareContracts(was, is);
          verdicts[verdict]++;
          if (verdict === 'safe') expectConversationsToPass(was, is);
          for (const finding of findings) expectToBeReal(finding, was, is);
        },
      ),
      seeded(150),
    );
    expect(Math.min(verdicts.safe, verdicts.breaking)).toBeGreaterThan(30);
    expect(verdicts.undecided).toBe(0);
  });

  it('says safe if nothing but the names of types has changed', () => {
    fc.assert(
      fc.property(drafts, (draft) => {
        const renamed = build(draft, (text) => text.replace(/\b([p-z])\(\)/g, 'new_$1()'));
        expect(compareContracts(build(draft), renamed)).toEqual({
          verdict: 'safe',
          findings: [],
          cautions: [],
        });
      }),
      seeded(50),
    );
  });
});

describe('comparing annotations', () => {
  const taking = (type: string) =>
    contractOf(`+TYPES t() :: ${type}; ok() :: ok. +ANYSTATE t() => ok().`);
  const verdict = (was: string, is: string) => compareContracts(taking(was), taking(is)).verdict;

  it.each([
    ['ubfstring()', 'ubfstring() "@length ..80"'],
    ['ubfstring() "@length 1..80"', 'ubfstring() "@length 2..80"'],
    ['ubfstring() "@length ..1000000"', 'ubfstring() "@length ..999999"'],
    ['binary() "@length ..80"', 'binary() "@length ..79"'],
    ['ubfstring() "@pattern ^[a-z]+$"', 'ubfstring() "@pattern ^[a-y]{1,9}$"'],
    ['ubfstring() "@pattern ^[0-9]"', 'ubfstring() "@date"'],
    ['ubfstring() "@length 1..2"', '"a" | "bc"'],
    ['integer()', 'integer() "@date"'],
    ['any()', 'binary() "@tag(jpg)"'],
    ["{'$TYPE', [byte()], binary()}", 'binary() "@tag(jpg)"'],
    ['binary() "@tag(jpg)"', 'binary() "@tag(jpg) @length ..9"'],
    ['[{atom(), 1..9}]', '[{atom(), 1..9}] "@map"'],
    ["{'#P', [{atom(), 1..9}]}", '{\'#P\', [{atom(), 1..9}]} "@map"'],
  ])('finds that a request of %s breaks as %s, and not the other way', (wide, narrow) => {
    expect([verdict(wide, narrow), verdict(narrow, wide), verdict(narrow, narrow)]).toEqual([
      'breaking',
      'safe',
      'safe',
    ]);
  });

  it.each([
    ['ubfstring()', 'ubfstring() "@secret"'],
    ['0..99', '0..99 "@date"'],
    ['ubfstring() "@pattern ^[ab]{2}$"', 'ubfstring() "@pattern ^(a|b)(b|a)$"'],
  ])('finds %s the same on the wire as %s', (one, other) => {
    expect([verdict(one, other), verdict(other, one)]).toEqual(['safe', 'safe']);
  });

  it.each(['binary()', 'binary() "@tag(png)"'])('finds a tag and %s apart both ways', (other) => {
    const jpg = 'binary() "@tag(jpg)"';
    expect([verdict(jpg, other), verdict(other, jpg)]).toEqual(['breaking', 'breaking']);
  });

  it('finds that a new error breaks a client that does not expect it', () => {
    const failing = 'a; gone() :: gone "@error 410"';
    expect([verdict('a', failing), verdict(failing, 'a')]).toEqual(['breaking', 'safe']);
  });
});
