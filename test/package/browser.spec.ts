import { readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import * as core from 'nestjs-ubf/core';
import { WebSocket } from 'ws';
import { lobby } from '../e2e/fixtures/lobby.js';
import { bundle } from '../support/bundle.js';
import { webClientSuite } from '../support/web-client-suite.js';

/** The client with the chat's module, minified and gzipped. docs/browsers.md gives the figure. */
const MOST_BYTES = 38_000;

const withModule = (path: string) => `
  import { connect } from 'nestjs-ubf/client';
  import * as generated from '${path}';
  globalThis.used = [connect, generated];`;

/** Runs a bundle with only what every browser has, and where no code can be made from a string. */
function run(code: string) {
  const page = { TextEncoder, TextDecoder, URL, used: undefined as any };
  runInNewContext(code, page, { contextCodeGeneration: { strings: false } });
  return page.used;
}

describe('a bundle for browsers', () => {
  it("with the chat's contract stays within its size", async () => {
    const code = await bundle(withModule('./examples/irc/irc.contract.ts'));
    expect(gzipSync(code, { level: 9 }).length).toBeLessThanOrEqual(MOST_BYTES);
  });

  it.each([1, 2])('takes a module of format %i, with no shim', async (format) => {
    const path = `./test/compatibility/format-${format}.contract.ts`;
    const [, generated] = run(await bundle(withModule(path)));
    const name = /\+NAME\("(.*?)"\)/.exec(readFileSync(path, 'utf8'))![1]!;
    expect(generated[name].name).toBe(name);
  });

  it.each([false, true])(
    'has all of core, but what needs Node (development: %s)',
    async (isDev) => {
      const code = await bundle(
        `import * as core from 'nestjs-ubf/core'; globalThis.used = core;`,
        isDev,
      );
      const own: typeof core = run(code);
      expect(Object.keys(own).sort()).toEqual(Object.keys(core).sort());
      const contract = own.parseContract(readFileSync('contracts/irc.con', 'utf8'));
      for (const format of ['ubf', 'jsf'] as const) {
        const bytes = own.encode(format, contract.toTerm('joinGroup', ['join', 'é']));
        expect(contract.toValue('joinGroup', own.decode(format, bytes))).toEqual(['join', 'é']);
      }
      expect(() => contract.toTerm('joinGroup', ['join', 1])).toThrow(
        isDev ? '[1]: 1 is not a string' : 'not a valid joinGroup()',
      );
      expect(() => own.encode('ebf', 1)).toThrow('needs Node');
      expect(() => own.loadContract('irc.con')).toThrow('no files');
      expect(code).not.toContain('new Function');
    },
  );
});

describe('connect, in the production build', () => {
  webClientSuite(async () => {
    const code = await bundle(`
        import * as client from 'nestjs-ubf/client';
        import { defineContract } from 'nestjs-ubf/core';
        import * as irc from './examples/irc/irc.contract.ts';
        import * as library from './test/e2e/fixtures/library.contract.ts';
        const source = ${JSON.stringify(String(lobby))};
        const lobby = defineContract({ format: 1, dialect: '::', source });
        globalThis.used = { ...client, ...irc, ...library, lobby };`);
    const page = { WebSocket, used: undefined as any };
    // In the tests' own realm, so that its arrays and errors are theirs.
    new Function('globalThis', code)(page);
    return page.used;
  });
});
