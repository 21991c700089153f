import { readdirSync } from 'node:fs';
import { dataPath } from '../../../test/support/conformance.js';
import { contractOf } from '../../../test/support/contracts.js';
import { largeContract } from '../../../test/support/large-contract.js';
import { ContractLoader } from '../../contract/load-contract.js';
import { compileContract } from '../../contract/parse-contract.js';
import { renderMermaid, renderPage } from './index.js';

const all = (page: string, pattern: RegExp) =>
  [...page.matchAll(pattern)].map((match) => match[1]!);
const textOf = (html: string) =>
  html.replace(/<[^>]*>/g, '').replace(/&#(\d+);/g, (_, code) => String.fromCharCode(Number(code)));

describe('the page', () => {
  const contracts = [
    ...readdirSync(dataPath('contracts')).map(
      (file) => [file, new ContractLoader().load(dataPath(`contracts/${file}`))] as const,
    ),
    ['a workflow', compileContract(largeContract(6), {})] as const,
    ['a stateless service', contractOf('+ANYSTATE mfa() => string(); EVENT <= atom().')] as const,
    [
      'awkward names',
      contractOf(
        `+TYPES 'a b'() :: 1; 'a-20-b'() :: 2. +STATE constructor 'a b'() => 'a-20-b'() & '__proto__'. +STATE '__proto__' EVENT => atom().`,
      ),
    ] as const,
  ];

  it.each(contracts)(
    'for %s has a place for every link, and each type as it is defined',
    async (_, contract) => {
      const page = await renderPage(contract);
      const ids = all(page, / id="([^"]*)"/g);
      expect(new Set(ids).size).toBe(ids.length);
      expect(all(page, /href="#?([^"]*)"/g).filter((id) => !ids.includes(id))).toEqual([]);
      const squeezed = (text: string) => text.replace(/\s/g, '');
      expect(
        all(page, /<pre>([^]*?)<\/pre>/g)
          .map(textOf)
          .map(squeezed),
      ).toEqual(
        expect.arrayContaining(
          contract.tree.types.map(({ type }) => squeezed(contract.scope.compile(type).toString())),
        ),
      );
    },
  );

  it('leaves out a diagram that nobody could read, and says so', async () => {
    const page = await renderPage(compileContract(largeContract(320), {}));
    expect([page.includes('<svg'), page.includes('There is no diagram')]).toEqual([false, true]);
  });
});

describe('the Mermaid diagram', () => {
  it('has one arrow for each pair of states, and names a reply that decides the way', () => {
    const contract =
      contractOf(`+TYPES log_in() :: a; bye() :: b; ping() :: c; ok() :: ok; no() :: no.
      +STATE out log_in() => ok() & in | no() & out; ping() => ok() & out.
      +STATE in bye() => ok() & stop.
      +ANYSTATE atom() => no().`);
    expect(renderMermaid(contract).split('\n')).toEqual([
      'stateDiagram-v2',
      '  state "out" as s0',
      '  state "in" as s1',
      '  [*] --> s0',
      '  s0 --> s1: log_in → ok',
      '  s0 --> s0: log_in → no<br>ping',
      '  s1 --> [*]: bye',
      '',
    ]);
  });

  it.each([
    ['<b>"x";', '#60;b#62;#34;x#34;#59;'],
    ['%%{init}', '#37;#37;#123;init#125;'],
    ['direction LR', 'direction#32;LR'],
    ['_a_\nb', '#95;a#95;#92;nb'],
  ])('keeps %j as text', (name, escaped) => {
    const diagram = renderMermaid(
      contractOf(`+TYPES '${name}'() :: a. +STATE '${name}' '${name}'() => atom() & stop.`),
    );
    expect(diagram).toContain(`state "${escaped}" as s0\n`);
    expect(diagram).toContain(`s0 --> [*]: ${escaped}\n`);
  });
});
