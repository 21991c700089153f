import { readFileSync } from 'node:fs';
import { scratch, ubf } from '../../../test/support/cli.js';
import { doc } from './doc.js';

const run = (...args: string[]) => ubf(['doc', ...args], { commands: [doc] });

describe('ubf doc', () => {
  const path = scratch({
    'irc.con': readFileSync(new URL('../../../contracts/irc.con', import.meta.url)),
  });

  it('writes the same page to stdout or to a file', async () => {
    const { exit, stdout } = await run(path('irc.con'));
    expect([exit, stdout]).toEqual([0, expect.stringMatching(/^<!doctype html>[^]*<svg/)]);
    expect((await run(path('irc.con'), '--out', path('site/irc.html'))).exit).toBe(0);
    expect(readFileSync(path('site/irc.html'), 'utf8')).toBe(stdout);
  });

  it('writes Mermaid', async () => {
    expect((await run(path('irc.con'), '--mermaid')).stdout).toMatch(
      /^stateDiagram-v2\n[^]*s0 --> s1: logon\n/,
    );
  });

  it.each([
    ['irc.con', 'would overwrite a contract'],
    ['', 'needs the name of a file'],
  ])('will not write to "%s"', async (out, message) => {
    expect(await run(path('irc.con'), '-o', path(out))).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(message),
    });
  });
});
