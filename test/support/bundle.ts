import { build } from 'esbuild';

/** Bundles a script against the built package, as an app's bundler would for a browser. */
export async function bundle(contents: string, isDevelopment = false): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: process.cwd(), loader: 'ts' },
    // Without the project's own, which leads the package's name to its source.
    tsconfigRaw: {},
    conditions: isDevelopment ? ['development'] : [],
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles[0]!.text;
}
