// Bundles the console's page into src/console/page-script.ts's place in each build. As a module it
// needs no path to be found, and survives an app's own bundler.
import { buildSync } from 'esbuild';
import { writeFileSync } from 'node:fs';

const { outputFiles } = buildSync({
  entryPoints: ['src/console/page/main.ts'],
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  write: false,
});
const script = JSON.stringify(outputFiles[0].text);
writeFileSync('dist/esm/console/page-script.js', `export const PAGE_SCRIPT = ${script};\n`);
writeFileSync('dist/cjs/console/page-script.js', `exports.PAGE_SCRIPT = ${script};\n`);
