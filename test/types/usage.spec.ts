import { createRequire } from 'node:module';
import type TypeScript from 'typescript';

// An import would have jest search all of the compiler's text for its exports.
const ts: typeof TypeScript = createRequire(import.meta.url)('typescript');

const [USAGE, MESSAGES] = ['test/types/usage.ts', 'test/types/messages.ts'];
const EXPECTED = '@ts-expect-error -- ';

let program: TypeScript.Program;

beforeAll(() => {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  // Without the directives, the compiler shows the errors that they expect.
  host.readFile = (path) =>
    path.endsWith(MESSAGES)
      ? ts.sys.readFile(path)!.replaceAll(EXPECTED, '')
      : ts.sys.readFile(path);
  program = ts.createProgram([USAGE, MESSAGES], { ...options, types: ['node'] }, host);
}, 90_000);

function problemsOf(path: string) {
  const file = program.getSourceFile(path)!;
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) => ({
      line: file.getLineAndCharacterOfPosition(start!).line + 1,
      text: ts.flattenDiagnosticMessageText(messageText, '\n').split('\n'),
    }),
  );
}

it('a wrong payload, reply, next state or event is a compile error, and right ones are not', () => {
  expect(program.getSourceFile(USAGE)!.text).toContain(EXPECTED);
  expect(problemsOf(USAGE)).toEqual([]);
}, 90_000);

it('a wrong handler or call gets one line, which names the rule and the field', () => {
  const expected = ts.sys
    .readFile(MESSAGES)!
    .split('\n')
    .flatMap((line, i) => {
      const [text, more] = line.split(EXPECTED)[1]?.split(' (first line)') ?? [];
      const lines = [expect.stringContaining(`"${text}"`)];
      return text
        ? { line: i + 2, text: more === undefined ? lines : expect.arrayContaining(lines) }
        : [];
    });
  expect(expected).not.toEqual([]);
  expect(problemsOf(MESSAGES)).toEqual(expected);
}, 90_000);
