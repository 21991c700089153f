import { scratch, ubf } from '../../test/support/cli.js';
import { contractOf } from '../../test/support/contracts.js';
import { codecContext, encode } from '../codec/codec.js';
import type { FormatName } from '../codec/formats.js';
import { UbfTransactionLogger } from '../nest/observability/transaction.logger.js';
import { requestBreach } from '../protocol/request-breach.js';
import type { Transaction } from '../protocol/server/transaction.js';
import { formatTerm } from '../term/format.js';
import { parseTerm } from '../term/notation.js';
import { atom, proplist, tuple, type Term } from '../term/term.js';
import { UbfMock } from '../testing/index.js';
import { methodsOf } from '../transport/http/methods.js';
import { invocationOf } from '../transport/http/request-writer.js';
import { withoutSecrets } from './secrets.js';

const contract = contractOf(`+TYPES
    password() :: ubfstring() "@secret @length 4.."; pin() :: 0..9999 "@secret";
    login() :: {login, ubfstring(), password()}; say() :: {say, ubfstring()};
    keys() :: {keys, {'#P', [{atom(), pin()?}]}, [#card{name :: atom(), pin :: pin()}]};
    either() :: {either, ubfstring()} | {either, password()}; name() :: name.
  +STATE out login() => password() & in; name() => ubfstring() & out.
  +STATE in say() => any() & in; keys() => any() & in; either() => any() & in.`);

describe('a message without its secrets', () => {
  it.each([
    ['{login, "ann", "hunter2"}', `{login, "ann", '<secret>'}`],
    ['{either, "hunter2"}', "{either, '<secret>'}"],
    [
      "{keys, {'#P', [{a, 1234}, {b, undefined}]}, [{card, visa, 1234}]}",
      "{keys, {'#P', [{a, '<secret>'}, {b, undefined}]}, [{card, visa, '<secret>'}]}",
    ],
    ['{say, "hello", 1}', '{say, "hello", 1}'],
    ['{login, "hunter2", 1234}', `{login, "…", '…'}`],
    ['{logn, <<"hunter2">>, [104, 117], [{a, b}]}', `{logn, <<"…">>, '…', [{a, '…'}]}`],
  ])('shows %s as %s', (sent, shown) => {
    expect(formatTerm(withoutSecrets(contract, 'client', parseTerm(sent)))).toBe(shown);
  });

  it('is judged by the request that it answers, if that is known', () => {
    const shown = (request?: string) =>
      formatTerm(withoutSecrets(contract, 'server', 'hunter2', request && parseTerm(request)));
    expect([shown('name'), shown('{login, "ann", "word"}'), shown()]).toEqual([
      '"hunter2"',
      "'<secret>'",
      "'<secret>'",
    ]);
  });
});

describe('a secret is not shown', () => {
  it.each([
    '{login, "hunter2", 1}',
    '{login, "ann", <<"hunter2">>}',
    '{login, "hunter2"}',
    '{logn, "ann", "hunter2"}',
    '{login, "ann", "hunter2"}',
  ])('in the breach of %s', (sent) => {
    const term = parseTerm(sent);
    const { message, got } = requestBreach(contract, contract.tables.get('in'), term);
    expect(message).toMatch(/got +\{log/);
    expect(message).not.toContain('hunter2');
    expect(got).toBe(term);
  });

  it('in the error for a value that does not fit', () => {
    expect(() => contract.toTerm('login', ['login', 'ann', 'abc'])).toThrow(
      'at [2]: this string is not password()',
    );
  });

  it.each<[FormatName, Term]>([
    ['jsf', Buffer.from('hunter2\xff', 'latin1')],
    ['jsf', 'hunter2\udcff'],
    ['jsf', proplist([['hunter2', 1]])],
    ['ubf', atom('hunter2€')],
    ['ebf', atom('hunter2'.repeat(40))],
    ['tbf', 222n ** 20n],
  ])('by %s, where it cannot carry one', (format, secret) => {
    const write = () => encode(format, secret);
    expect(write).toThrow('cannot encode');
    expect(write).not.toThrow(/hunter2|\d{9}/);
  });

  it('by a JSON-RPC client that has no form for the request', () => {
    const pairs = contractOf('+TYPES t() :: {1, ubfstring()} "@secret". +ANYSTATE t() => t().');
    const write = () =>
      invocationOf(tuple(1, 'hunter2'), '2.0', methodsOf(pairs), codecContext(), false);
    expect(write).toThrow("starts with one: '<secret>'");
  });

  it('by the transaction logger', () => {
    const lines: unknown[] = [];
    const write = (line: unknown) => lines.push(line);
    new UbfTransactionLogger({
      payloads: true,
      logger: { log: write, warn: write, error: write },
    }).record({
      kind: 'call',
      status: 'ok',
      service: 't',
      duration: 0,
      session: { definition: { contract } },
      request: parseTerm('{login, "ann", "hunter2"}'),
      reply: 'token',
    } as unknown as Transaction);
    expect(lines).toEqual([
      expect.stringContaining(`request={login, "ann", '<secret>'} reply='<secret>'`),
    ]);
  });

  it('by the command line', async () => {
    const path = scratch({ 't.con': String(contract) });
    const mock = new UbfMock(contract, { replies: { login: 'hunter2' } });
    const { port } = await mock.listen({ host: '127.0.0.1', port: 0 });
    try {
      for (const flags of [[], ['--json']]) {
        const requests = ['{login, "ann", "hunter2"}', '{login, "ann", "hunter2"}'];
        const { stdout, stderr } = await ubf([
          'call',
          `ubf://127.0.0.1:${port}`,
          ...requests,
          '--contract',
          path('t.con'),
          ...flags,
        ]);
        expect([stdout, stderr]).toEqual([
          expect.stringContaining('<secret>'),
          expect.stringContaining('<secret>'),
        ]);
        expect(stdout + stderr).not.toContain('hunter2');
      }
    } finally {
      await mock.close();
    }
  });
});
