import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { blocksOf } from '../support/markdown.js';
import { sh, writeInto } from '../support/packed.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const FOLDER = 'build/docs';
const CONTRACTS = `${FOLDER}/contracts`;

/** The guide goes on from these. */
const STARTED_CONTROLLERS = blocksOf('docs/getting-started.md').filter(({ path }) =>
  path?.endsWith('.controller.ts'),
);

/** Those that import nothing but what the package ships. */
const contractsOf = (page: string) =>
  blocksOf(page)
    .map(({ text }) =>
      text.replace(/@import ".*thrift\.con"/, '@import "../../../contracts/thrift.con"'),
    )
    .filter((text) => /^\+NAME\(/m.test(text) && !/@import (?!"ubf:|".*thrift\.con")/.test(text));

describe('the docs', () => {
  it('have TypeScript examples that compile against the built package', () => {
    rmSync(FOLDER, { recursive: true, force: true });
    const shared = [
      readFileSync('contracts/irc.con', 'utf8'),
      ...contractsOf('docs/getting-started.md'),
    ];
    let count = 0;
    for (const page of PAGES) {
      const name = page.slice(0, -'.md'.length).replaceAll('/', '-');
      const examples = blocksOf(page).filter(({ language }) => language === 'ts');
      if (examples.length === 0) continue;
      count += examples.length;
      // A page's examples may import the chat, the shop, the page's own contracts, and each other.
      for (const text of [...shared, ...contractsOf(page)])
        writeInto(CONTRACTS, `${name}+${/\+NAME\("(.*?)"/.exec(text)![1]}.con`, text);
      const controllers = page.startsWith('docs/guide/') ? STARTED_CONTROLLERS : [];
      for (const { path, line, text } of [...controllers, ...examples]) {
        writeInto(
          join(FOLDER, name),
          path?.includes('/') ? path : `src/${path ?? `line-${line}.ts`}`,
          `${text}\nexport {};\n`,
        );
      }
    }
    // One process generates for all the pages, and each module then goes to its own.
    sh(`node dist/esm/cli/main.js gen ${CONTRACTS}/*.con --out ${CONTRACTS}`, '.');
    for (const file of readdirSync(CONTRACTS).filter((name) => name.endsWith('.ts')))
      renameSync(join(CONTRACTS, file), join(FOLDER, file.replace('+', '/src/')));
    writeInto(FOLDER, 'tsconfig.json', {
      extends: '../../tsconfig.json',
      compilerOptions: { paths: {}, rootDir: '.', noEmit: false },
      include: ['.'],
    });
    expect(count).toBeGreaterThan(10);
    expect(sh(`npx tsc -p ${FOLDER}`, '.')).toBe('');
  }, 200_000);

  // Runs what the test above has compiled.
  it('have a guide whose tests pass', () => {
    const blocks = PAGES.filter((page) => page.startsWith('docs/guide/')).flatMap(blocksOf);
    const tests = blocks.flatMap(({ text }) => text.match(/^it\(/gm) ?? []);
    // As one file, so that Nest is loaded once.
    const imports = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' })
      .filter((path) => /^docs-guide-.*\.spec\.js$/.test(path))
      .map((path) => `import './${path}';\n`);
    writeInto(FOLDER, 'guide.test.js', imports.join(''));
    const config = { rootDir: '../..', roots: [`<rootDir>/${FOLDER}`], transform: {} };
    writeInto(FOLDER, 'jest.json', { ...config, testRegex: 'guide\\.test\\.js$' });
    expect(sh(`npm run -s jest -- --config ${FOLDER}/jest.json`, '.')).toMatch(
      new RegExp(`Tests: +${tests.length} passed`),
    );
  }, 200_000);

  it.each(PAGES)('%s links only to what exists', (page) => {
    const prose = readFileSync(page, 'utf8')
      .replace(/^```[^]*?^```$/gm, '')
      .replace(/`[^`\n]*`/g, '');
    const anchorsOf = (file: string) =>
      [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title!
          .toLowerCase()
          .replace(/[^\w\- ]/g, '')
          .replaceAll(' ', '-'),
      );
    const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(
      ([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
      },
    );
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  it('are all listed in the index', () => {
    const index = readFileSync('docs/README.md', 'utf8');
    const pages = PAGES.flatMap((page) => /^docs\/(?!README)(.*)/.exec(page)?.[1] ?? []);
    expect(pages.filter((page) => !index.includes(`(${page})`))).toEqual([]);
  });
});
