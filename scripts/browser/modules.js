// A module `x` gives way to its `x.browser`, if it has one, and in production to its `x.lean`. Only
// such a stand-in itself still reaches `x`. Paths are those within a build, such as `core.js`.
import { existsSync } from 'node:fs';
import { posix } from 'node:path';

export const ENTRIES = ['core.js', 'client/index.js'];
/** What every page has: the client, and what a generated module imports. */
export const COMMON = [
  'client/index.js',
  'contract/define-contract.js',
  'protocol/client/conversation.js',
];
const SPECIFIER = /(?<= from ")\.[^"]*\.js(?=";$)/gm;
/** All that is left of an import that only dead code used. No module here is loaded for its effects. */
const SPENT_IMPORT = /^import "\..*";$/gm;

export const sourceOf = (path) => `src/${path.replace(/js$/, 'ts')}`;
export const resolve = (importer, specifier) => posix.join(posix.dirname(importer), specifier);

/** The module that `importer` gets when it asks for `specifier`, as a specifier. */
export function standInFor(specifier, importer, kinds) {
  const isThere = (path) => path !== importer && existsSync(sourceOf(path));
  const standIns = kinds.map((kind) => specifier.replace(/js$/, `${kind}.js`));
  return standIns.find((each) => isThere(resolve(importer, each))) ?? specifier;
}

/** The text of every module that the entries reach, by path. `read` gives it as esbuild prints it. */
export function modulesWith(kinds, read, entries = ENTRIES) {
  const modules = new Map(entries.map((path) => [path, '']));
  for (const path of modules.keys()) {
    const code = read(path)
      .replace(SPENT_IMPORT, '')
      .replace(SPECIFIER, (asked) => {
        const specifier = standInFor(asked, path, kinds);
        if (!modules.has(resolve(path, specifier))) modules.set(resolve(path, specifier), '');
        return specifier;
      });
    modules.set(path, code);
  }
  return modules;
}
