import ts from 'typescript';

it('a wrong payload, reply, next state or event is a compile error, and right ones are not', () => {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const program = ts.createProgram(['test/types/usage.ts'], { ...options, types: ['node'] });
  const file = program.getSourceFile('test/types/usage.ts')!;
  const problems = [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ].map(
    ({ start, messageText }) =>
      `${file.getLineAndCharacterOfPosition(start!).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );
  expect(file.text).toContain('@ts-expect-error');
  expect(problems).toEqual([]);
}, 90_000);
