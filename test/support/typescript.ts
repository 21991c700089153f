import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type TypeScript from 'typescript';

const ts: typeof TypeScript = createRequire(import.meta.url)('typescript');

const ROOT = fileURLToPath(new URL('../../', import.meta.url)).replaceAll('\\', '/');
const FOLDER = `${ROOT}test/generated/`;
const parsed = new Map<string, TypeScript.SourceFile | undefined>();

const STRICTEST: TypeScript.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2022.d.ts'],
  types: [],
  strict: true,
  isolatedModules: true,
  noUnusedLocals: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  erasableSyntaxOnly: true,
  declaration: true,
  paths: { 'nestjs-ubf/core': [`${ROOT}src/core.ts`] },
};

const MODULE_KINDS = {
  esm: { module: ts.ModuleKind.NodeNext, verbatimModuleSyntax: true },
  commonjs: { module: ts.ModuleKind.CommonJS, moduleResolution: ts.ModuleResolutionKind.Bundler },
};

/** Type-checks these modules as one program, in memory. Gives each one's errors, by its name. */
export function typeErrors(
  modules: Record<string, string>,
  kind: keyof typeof MODULE_KINDS = 'esm',
): Record<string, string[]> {
  const options = { ...STRICTEST, ...MODULE_KINDS[kind] };
  const texts = new Map(Object.entries(modules).map(([name, text]) => [FOLDER + name, text]));
  const disk = ts.createCompilerHost(options);
  const program = ts.createProgram([...texts.keys()], options, {
    ...disk,
    directoryExists: (path) => FOLDER.startsWith(path) || ts.sys.directoryExists(path),
    fileExists: (path) => texts.has(path) || disk.fileExists(path),
    getSourceFile(path, version) {
      if (texts.has(path)) return ts.createSourceFile(path, texts.get(path)!, version);
      if (!parsed.has(path)) parsed.set(path, disk.getSourceFile(path, version));
      return parsed.get(path);
    },
  });
  const errorsOf = (name: string) => {
    const file = program.getSourceFile(FOLDER + name)!;
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ start = 0, messageText }) => {
        const line = file.text.split('\n')[file.getLineAndCharacterOfPosition(start).line]!;
        return `${line.trim().slice(0, 300)}\n${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      },
    );
  };
  return Object.fromEntries(Object.keys(modules).map((name) => [name, errorsOf(name)]));
}

/** Runs a module as CommonJS, with `core` for all that it imports. Gives what it exports. */
export function evaluate(module: string, core: object): Record<string, any> {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const exports = {};
  const { outputText } = ts.transpileModule(module, { compilerOptions });
  new Function('exports', 'require', outputText)(exports, () => core);
  return exports;
}

/** An expression for a plain value or a term. */
export function literal(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (ArrayBuffer.isView(value)) return 'new Uint8Array()';
  if (value instanceof Date) return 'new Date()';
  if (value instanceof Map) return `new Map<any, any>(${literal([...value])})`;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  const properties = Object.entries(value).map(
    ([key, each]) => `${literal(key)}: ${literal(each)}`,
  );
  return `{ ${properties.join(', ')} }`;
}
