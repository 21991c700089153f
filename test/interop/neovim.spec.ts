import { chmodSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { HEADER } from '../support/contracts.js';
import { blocksOf } from '../support/markdown.js';
import { scratchFolder, sh, writeInto } from '../support/packed.js';

describe('Neovim, set up by the lines in the docs', () => {
  it('shows a fault, fixes it, completes, hovers, renames, formats and jumps', () => {
    const folder = scratchFolder();
    const read = (name: string) => readFileSync(join(folder, name), 'utf8');
    const shop = (types: string) =>
      `% @import "money.con"\n${HEADER}\n+TYPES\n${types}.\n`.replaceAll('\n', '\r\n');
    const money = (name: string) => `${HEADER}+TYPES ${name}() :: 1..99 "In cents.".\n`;
    writeInto(folder, 'shop.con', shop("item()::{'😀',prise()}"));
    writeInto(folder, 'money.con', money('price'));
    const setup = blocksOf('docs/editors.md').find(({ language }) => language === 'lua')!;
    writeInto(folder, 'init.lua', setup.text);
    const command = resolve('dist/esm/cli/main.js');
    chmodSync(command, 0o755);
    mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
    symlinkSync(command, join(folder, 'node_modules/.bin/ubf'));

    const home = ['CONFIG', 'DATA', 'STATE', 'CACHE'].map(
      (each) => `XDG_${each}_HOME="$PWD/.home"`,
    );
    const script = resolve('test/interop/peers/neovim.lua');
    sh(`${home.join(' ')} nvim --headless -n -i NONE -u init.lua -S "${script}"`, folder);

    expect(JSON.parse(read('seen.json'))).toEqual({
      underlined: 'prise',
      completions: expect.arrayContaining(['price()', 'item()', 'integer()']),
      hover: expect.arrayContaining(['In cents.', 'type T.Price = number']),
      definition: ['money.con', 'cents'],
    });
    expect(read('shop.con')).toBe(shop("  item() :: {'😀', cents()}"));
    expect(read('money.con')).toBe(money('cents'));
  }, 120_000);
});
