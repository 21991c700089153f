// Makes the browser's builds of `core` and `client`, a file for each module, so that an app's
// bundler can leave out what the app does not use.
//
// The production build also does what an app's bundler cannot know to be safe.
import { transformSync } from 'esbuild';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { withShortNames, withoutUnusedMembers } from './browser/members.js';
import { COMMON, ENTRIES, modulesWith, sourceOf } from './browser/modules.js';
import { namesIn } from './browser/names.js';
import { rewriterOf } from './browser/rewrite.js';

const NO_NODE = { 'globalThis.Buffer': 'undefined', 'globalThis.process': 'undefined' };
const PRODUCTION = ['lean', 'browser'];

const known = new Map();

/** A module of dist/esm, where there is no Node. */
function built(path) {
  if (!known.has(path))
    known.set(
      path,
      transformSync(readFileSync(join('dist/esm', path), 'utf8'), { define: NO_NODE }).code,
    );
  return known.get(path);
}

async function production() {
  const sources = [...modulesWith(PRODUCTION, built).keys()].map(sourceOf);
  const declarations = ENTRIES.map((path) => join('dist/esm', path.replace(/js$/, 'd.ts')));
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent({ ...config, include: [] }, ts.sys, '.');
  const host = {
    ...ts.createCompilerHost(options),
    jsDocParsingMode: ts.JSDocParsingMode.ParseNone,
  };
  const program = ts.createProgram(
    [...sources, ...declarations],
    { ...options, types: ['node'] },
    host,
  );
  const names = namesIn(program, sources, declarations);

  const rewrite = rewriterOf(program, PRODUCTION, modulesWith(PRODUCTION, built, COMMON));
  const settings = { loader: 'ts', define: NO_NODE, minifySyntax: true };
  const modules = modulesWith(PRODUCTION, (path) => transformSync(rewrite(path), settings).code);
  return withShortNames(await withoutUnusedMembers(modules, names.asked), names.own);
}

function write(folder, modules) {
  rmSync(folder, { recursive: true, force: true });
  for (const [path, code] of modules) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), code);
  }
}

write('dist/browser-development', modulesWith(['browser'], built));
write('dist/browser', await production());
