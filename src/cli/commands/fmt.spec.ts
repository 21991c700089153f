import { lstatSync, readFileSync, symlinkSync } from 'node:fs';
import { scratch, ubf } from '../../../test/support/cli.js';

const MESSY = '+NAME("t"). +VSN("1"). % café\n+TYPES a()::a.';
const TIDY = '+NAME("t").\n+VSN("1"). % café\n\n+TYPES\n  a() :: a.\n';

describe('ubf fmt', () => {
  it.each<[string, (text: string) => Buffer]>([
    ['UTF-8', (text) => Buffer.from(text)],
    ['Latin-1', (text) => Buffer.from(text, 'latin1')],
    ['a mark and CRLF', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
    ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', (text) => Buffer.from(text, 'utf16le').swap16()],
  ])('formats a file in place and keeps %s', async (_, save) => {
    const file = scratch({ 'a.con': save(MESSY) })('a.con');
    expect((await ubf(['fmt', '--check', file])).exit).toBe(1);
    expect(readFileSync(file)).toEqual(save(MESSY));
    expect((await ubf(['fmt', file])).exit).toBe(0);
    expect(readFileSync(file)).toEqual(save(TIDY));
    expect((await ubf(['fmt', '--check', file])).exit).toBe(0);
  });

  it('leaves a faulty file alone, and writes through a link', async () => {
    const at = scratch({ 'bad.con': '+NAME(', 'a.con': MESSY });
    symlinkSync(at('a.con'), at('link.con'));
    expect((await ubf(['fmt', at('bad.con'), at('link.con')])).exit).toBe(1);
    expect(readFileSync(at('bad.con'), 'utf8')).toBe('+NAME(');
    expect(readFileSync(at('a.con'), 'utf8')).toBe(TIDY);
    expect(lstatSync(at('link.con')).isSymbolicLink()).toBe(true);
  });

  it('formats stdin to stdout', async () => {
    expect(await ubf(['fmt', '-'], { stdin: MESSY })).toMatchObject({ exit: 0, stdout: TIDY });
  });
});
