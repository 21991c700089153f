// Makes the browser's builds of `core` and `client` out of dist/esm, a file for each module, so that
// an app's bundler can leave out what the app does not use.
//
// A module `x` gives way to its `x.browser`, if it has one, and in production to its `x.lean`. Only
// such a stand-in itself still reaches `x`.
import { transformSync } from 'esbuild';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const ENTRIES = ['dist/esm/core.js', 'dist/esm/client/index.js'];
const IMPORT = /^((?:import|export) .* from ')(\.[^']*)\.js';$/gm;
const NO_NODE = { 'globalThis.Buffer': 'undefined', 'globalThis.process': 'undefined' };

/** The text of every module that the entries reach, by path. */
function modulesWith(standIns) {
  const modules = new Map(ENTRIES.map((path) => [path, '']));
  for (const path of modules.keys()) {
    const code = readFileSync(path, 'utf8').replace(IMPORT, (_, start, name) => {
      const pathOf = (specifier) => join(dirname(path), specifier);
      const specifier =
        standIns
          .map((kind) => `${name}.${kind}.js`)
          .find((each) => existsSync(pathOf(each)) && pathOf(each) !== path) ?? `${name}.js`;
      if (!modules.has(pathOf(specifier))) modules.set(pathOf(specifier), '');
      return `${start}${specifier}';`;
    });
    modules.set(path, code);
  }
  return modules;
}

function write(folder, modules) {
  rmSync(folder, { recursive: true, force: true });
  for (const [path, code] of modules) {
    const target = path.replace(/^dist.esm/, folder);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, transformSync(code, { define: NO_NODE }).code);
  }
}

write('dist/browser-development', modulesWith(['browser']));
write('dist/browser', modulesWith(['lean', 'browser']));
