import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type TypeScript from 'typescript';
import { wrongUse } from '../output/exit.js';
import type { NestApp } from './nest-app.js';

export type Compiler = typeof TypeScript;

/** The app's own TypeScript. Version 7 has no parser to call, and then the Nest CLI's will do. */
export function compilerOf(app: NestApp): Compiler {
  const places = ['package.json', 'node_modules/@nestjs/cli/package.json'];
  for (const place of [...places.map((each) => app.path(each)), import.meta.url]) {
    try {
      const compiler = createRequire(place)('typescript') as Partial<Compiler>;
      if (compiler.createSourceFile) return compiler as Compiler;
    } catch {
      // The next place may have it.
    }
  }
  throw wrongUse("reading the app's handlers needs TypeScript 5 or 6. Install its dependencies.");
}

/** The app's TypeScript files, but for tests: a handler there serves no one. */
export function sourcesOf(app: NestApp): string[] {
  const isTest = (name: string): boolean =>
    /[.-](spec|test)\.\w+$/.test(name) || name.endsWith(`.${app.specSuffix}.ts`);
  const walk = (folder: string): string[] =>
    readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (/^(\.|node_modules$|__(tests|mocks)__$)/.test(entry.name)) return [];
      if (entry.isDirectory()) return path === app.path(app.testRoot) ? [] : walk(path);
      return /(?<!\.d)\.[cm]?ts$/.test(entry.name) && !isTest(entry.name) ? [path] : [];
    });
  const roots = app.sourceRoots.map((each) => app.path(each)).filter((each) => existsSync(each));
  return [...new Set(roots.flatMap(walk))].sort();
}
