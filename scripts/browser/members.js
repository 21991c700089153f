// An app's bundler must keep every member of a class, under its name. We know all of their users.
import { build, transformSync } from 'esbuild';
import { createHash } from 'node:crypto';
import ts from 'typescript';
import { COMMON, ENTRIES, resolve } from './modules.js';
import { edited, nodesOf } from './syntax.js';

const BRAND = '"nestjs-ubf.contract"';

const parse = (code) => ts.createSourceFile('x.js', code, ts.ScriptTarget.Latest, true);
const mapValues = (map, change) => new Map([...map].map(([key, value]) => [key, change(value)]));

/** All that the entries can reach, as one script. */
function bundle(modules, entries, options) {
  const setup = (plugin) => {
    plugin.onResolve({ filter: /./ }, ({ path, importer }) =>
      path.startsWith('.')
        ? { path: resolve(importer, path), namespace: 'own', sideEffects: false }
        : { external: true },
    );
    plugin.onLoad({ filter: /./ }, ({ path }) => ({ contents: modules.get(path) }));
  };
  return build({
    stdin: {
      contents: entries.map((path) => `export * from './${path}';`).join(''),
      sourcefile: 'all.js',
    },
    plugins: [{ name: 'own', setup }],
    bundle: true,
    format: 'esm',
    write: false,
    ...options,
  });
}

const isRecursion = ({ expression, name, parent }) =>
  expression.kind === ts.SyntaxKind.ThisKeyword &&
  ts.findAncestor(parent, ts.isClassElement)?.name?.text === name.text;

/** Drops the members that nothing mentions, and the fields that are only declared. */
export async function withoutUnusedMembers(modules, asked) {
  const [{ text }] = (await bundle(modules, ENTRIES)).outputFiles;
  const used = new Set(
    nodesOf(parse(text)).map((node) => {
      if (ts.isPropertyAccessExpression(node)) return !isRecursion(node) && node.name.text;
      if (ts.isBindingElement(node)) return (node.propertyName ?? node.name).text;
      return node.operatorToken?.kind === ts.SyntaxKind.InKeyword && node.left.text;
    }),
  );
  const isSpare = (node) => {
    if (!node.name || !ts.isClassLike(node.parent) || !ts.isIdentifier(node.name)) return false;
    if (ts.isPropertyDeclaration(node) && !node.initializer) return true;
    return !used.has(node.name.text) && !asked.has(node.name.text);
  };
  let count = 0;
  const drop = (node) => (isSpare(node) ? (count++, '') : undefined);
  const rest = mapValues(modules, (code) =>
    code.includes('class ') ? edited(parse(code), drop) : code,
  );
  return count === 0 ? modules : withoutUnusedMembers(rest, asked);
}

/** Gives these properties short names, the same in every module. */
export async function withShortNames(modules, names) {
  const mangleProps = new RegExp(`^(${[...names].join('|').replaceAll('$', '\\$')})$`);
  // What every page has gets the shortest.
  let { mangleCache } = await bundle(modules, COMMON, {
    mangleProps,
    mangleCache: {},
    minify: true,
  });
  ({ mangleCache } = await bundle(modules, ENTRIES, { mangleProps, mangleCache }));
  // Another version's contracts have other names inside, and so must not pass for ours.
  const digest = createHash('sha256').update(JSON.stringify(mangleCache)).digest('hex');
  const brand = BRAND.replace(/"$/, `.${digest.slice(0, 6)}"`);
  return mapValues(modules, (code) => {
    const result = transformSync(code.replace(BRAND, brand), { mangleProps, mangleCache });
    ({ mangleCache } = result);
    return result.code;
  });
}
