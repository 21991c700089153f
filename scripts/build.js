// Builds the package for Nest 12 apps, which are ES modules; for most Nest 11 apps, which are CommonJS;
// and for browsers.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

// Types are checked by `npm run typecheck`: installing from git builds twice, and need not wait for that.
function compile(project, ...flags) {
  execFileSync(process.execPath, [tsc, '-p', project, '--noCheck', ...flags], { stdio: 'inherit' });
}

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.build.json');
compile('tsconfig.cjs.json', '--declaration', 'false');
// The declarations are the same text in both builds.
for (const path of readdirSync('dist/cjs', { recursive: true })) {
  const declaration = path.replace(/\.(c?)js$/, '.d.$1ts');
  if (declaration !== path) copyFileSync(`dist/esm/${declaration}`, `dist/cjs/${declaration}`);
}
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
chmodSync('dist/esm/cli/main.js', 0o755);
await import('./build-browser.js');
await import('./build-console.js');
