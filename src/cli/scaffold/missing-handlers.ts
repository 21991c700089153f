import { readFileSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import type TypeScript from 'typescript';
import {
  exportNames,
  fileStem,
  GENERATED_MARK,
  generateModule,
  handlerStubs,
} from '../../codegen/index.js';
import { CompiledContract } from '../../contract/compiled-contract.js';
import { answersItself } from '../../protocol/server/meta-service.js';
import { printable } from '../../term/format.js';
import { bytesToText, textToBytes } from '../../term/text.js';
import { wrongUse } from '../output/exit.js';
import { readIfPresent, replaceFile } from '../output/files.js';
import type { Terminal } from '../output/terminal.js';
import { isAddress } from '../remote/address.js';
import { compilerOf, sourcesOf, type Compiler } from './app-sources.js';
import { ControllerEditor } from './controller-editor.js';
import { HandlerFinder } from './handler-finder.js';
import type { NestApp } from './nest-app.js';
import { controllerName } from './starter.js';

/** What `ubf stubs` does to an app. */
export class MissingHandlers {
  private readonly ts: Compiler;
  private readonly sources: readonly string[];
  private readonly stem: string;

  constructor(
    argument: string,
    private readonly contract: CompiledContract,
    private readonly app: NestApp,
    private readonly terminal: Terminal,
  ) {
    this.ts = compilerOf(app);
    this.sources = sourcesOf(app);
    this.stem = isAddress(argument)
      ? fileStem(contract.name) || 'service'
      : basename(argument, extname(argument));
  }

  write(): void {
    const { ts, app, contract, terminal } = this;
    const { handled, owner } = this.survey();
    const texts = { info: contract.name, description: contract.name };
    const missing = [
      ...contract.rules.filter((rule) => !answersItself(rule, texts)),
      ...Object.values(contract.clientEvents),
    ].filter((each) => !handled.has(each));
    const generated = this.generatedModule();
    if (missing.length === 0) {
      if (generated) this.refreshModule(generated);
      return terminal.print(`every rule of ${printable(contract.name)} has a handler`);
    }

    const module = generated ?? this.newModule();
    const existing = owner ?? this.emptiedController(dirname(module));
    const target = existing ?? this.newController(dirname(module));
    const path = target.getSourceFile().fileName;
    const editor = new ControllerEditor(ts, target, app.specifier(path, module));
    const stubs = handlerStubs(contract, missing, editor);
    this.refreshModule(module);
    replaceFile(path, textToBytes(editor.withMethods(stubs.map(({ lines }) => lines))));
    terminal.print(`added to ${app.label(path)}: ${stubs.map(({ name }) => name).join(', ')}`);
    if (!existing) terminal.print(`List ${target.name!.text} among the controllers of a module.`);
  }

  /** What has a handler, and the class that has the most of those. */
  private survey(): { handled: Set<unknown>; owner: TypeScript.ClassDeclaration | undefined } {
    const handled = new Set<unknown>();
    const counts = new Map<TypeScript.ClassDeclaration, number>();
    for (const path of this.sources) {
      const text = bytesToText(readFileSync(path));
      if (!/\bUbf(Handler|Event)\b/.test(text)) continue;
      const found = new HandlerFinder(this.ts, this.parse(path, text), this.contract).find();
      for (const each of found.handled) handled.add(each);
      for (const each of found.owners) counts.set(each, (counts.get(each) ?? 0) + 1);
      for (const each of found.warnings) this.terminal.warn(`${this.app.label(path)}:${each}`);
    }
    return { handled, owner: [...counts].sort(([, a], [, b]) => b - a)[0]?.[0] };
  }

  /** In a half-written file, handlers could be missed and a stub put in the wrong place. */
  private parse(path: string, text: string): TypeScript.SourceFile {
    const { ts } = this;
    const [fault] =
      ts.transpileModule(text, { fileName: path, reportDiagnostics: true }).diagnostics ?? [];
    if (fault?.file) {
      const line = fault.file.getLineAndCharacterOfPosition(fault.start ?? 0).line + 1;
      const why = ts.flattenDiagnosticMessageText(fault.messageText, ' ');
      throw wrongUse(`nothing was written. Mend ${this.app.label(path)}:${line} first: ${why}`);
    }
    return ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true);
  }

  private generatedModule(): string | undefined {
    const { constant } = exportNames(this.contract.name);
    return this.sources.find((path) => {
      if (basename(path) !== `${this.stem}.contract.ts`) return false;
      const text = readFileSync(path, 'utf8');
      return text.includes(GENERATED_MARK) && text.includes(`export const ${constant}:`);
    });
  }

  private newModule(): string {
    const { app, stem } = this;
    const path = join(app.path(app.sourceRoot), `${stem}.contract.ts`);
    if (this.sources.includes(path))
      throw wrongUse(`${app.label(path)} is not this contract's module, so it was not replaced.`);
    return path;
  }

  /** Handlers name its rules and types, so it must be up to date. */
  private refreshModule(path: string): void {
    const old = readIfPresent(path)?.toString().replaceAll('\r\n', '\n');
    const { contract } = this;
    const typed = old?.includes("\n  integers: 'number',\n")
      ? new CompiledContract(contract.tree, () => contract.toString(), 'number')
      : contract;
    const text = generateModule(typed);
    if (text !== old) {
      replaceFile(path, text);
      this.terminal.print(`wrote ${this.app.label(path)}`);
    }
  }

  /** The controller of the service's name, if it imports the module but has no handler yet. */
  private emptiedController(folder: string): TypeScript.ClassDeclaration | undefined {
    const path = join(folder, `${this.stem}.controller.ts`);
    const text = bytesToText(readIfPresent(path) ?? Buffer.of());
    if (!text.includes(`/${this.stem}.contract`)) return undefined;
    const classes = this.parse(path, text).statements.filter(this.ts.isClassDeclaration);
    return classes.find(({ name }) => name?.text === controllerName(this.contract.name));
  }

  /** An empty controller, in a file that is not there yet. */
  private newController(folder: string): TypeScript.ClassDeclaration {
    const pathOf = (n: number): string =>
      join(folder, `${this.stem}${['', '-ubf'][n] ?? `-ubf-${n}`}.controller.ts`);
    let n = 0;
    while (readIfPresent(pathOf(n))) n++;
    const name = controllerName(n > 0 ? `${this.contract.name} ubf` : this.contract.name);
    const text = `import { Controller } from '@nestjs/common';\n\n@Controller()\nexport class ${name} {}\n`;
    return this.parse(pathOf(n), text).statements.find(this.ts.isClassDeclaration)!;
  }
}
