import type TypeScript from 'typescript';
import { stringLiteral, type StubScope } from '../../codegen/index.js';
import type { Compiler } from './app-sources.js';

/** Nest calls these if a controller has them, and `await` calls `then`. */
const CALLED_BY_OTHERS = `constructor then onModuleInit onModuleDestroy onApplicationBootstrap
  beforeApplicationShutdown onApplicationShutdown`.split(/\s+/);

/** Adds methods to a class, and imports to its file. It only inserts, so all that was there stays. */
export class ControllerEditor implements StubScope {
  private readonly file: TypeScript.SourceFile;
  private readonly imports: TypeScript.ImportDeclaration[];
  private readonly members = new Set(CALLED_BY_OTHERS);
  /** Every name in the file. An import must hide none of them. */
  private readonly names = new Set<string>();
  private readonly locals = new Map<string, string>();
  /** What is to be imported, by where it comes from. */
  private readonly wanted = new Map<string, string[]>();

  /** @param module how this file would import the generated module. */
  constructor(
    private readonly ts: Compiler,
    private readonly owner: TypeScript.ClassDeclaration,
    private readonly module: string,
  ) {
    this.file = owner.getSourceFile();
    this.imports = this.file.statements.filter(ts.isImportDeclaration);
    const parameters = owner.members.find(ts.isConstructorDeclaration)?.parameters ?? [];
    for (const { name } of [...owner.members, ...parameters])
      if (name) this.members.add(name.getText().replace(/^['"]|['"]$/g, ''));
    const visit = (node: TypeScript.Node): void => {
      if (ts.isIdentifier(node)) this.names.add(node.text);
      else if (ts.isPropertyAccessExpression(node)) visit(node.expression);
      else ts.forEachChild(node, visit);
    };
    visit(this.file);
  }

  imported(name: string, from = this.module, isType = false): string {
    const key = `${from} ${name}`;
    const local = this.locals.get(key) ?? this.present(name, from, isType);
    if (local !== undefined) return local;
    const fresh = freshIn(this.names, name);
    const specifier = `${isType ? 'type ' : ''}${name}${fresh === name ? '' : ` as ${fresh}`}`;
    this.wanted.set(from, [...(this.wanted.get(from) ?? []), specifier]);
    this.locals.set(key, fresh);
    return fresh;
  }

  method(name: string): string {
    return freshIn(this.members, name);
  }

  /** The file's text with these methods, whose lines are indented by twos. */
  withMethods(methods: readonly (readonly string[])[]): string {
    const { file, owner } = this;
    const { text } = file;
    const newline = text.includes('\r\n') ? '\r\n' : '\n';
    const beforeFirst = text.slice(0, owner.members[0]?.getStart() ?? 0);
    const indent = /^[ \t]+$/.exec(beforeFirst.slice(beforeFirst.lastIndexOf('\n') + 1))?.[0];
    const lines = methods
      .flatMap((method) => ['', ...method])
      .slice(owner.members.length > 0 ? 0 : 1)
      .map((line) => line.replace(/^( {2})+/, (all) => all.replaceAll('  ', indent ?? '  ')));
    const end = text.slice(0, owner.end - 1).trimEnd().length;
    const closing = text.slice(end, owner.end).includes('\n') ? [] : [''];
    const insertions: [number, string][] = [[end, ['', ...lines, ...closing].join(newline)]];
    for (const [from, specifiers] of this.wanted) {
      const list = specifiers.join(', ');
      const last = this.specifiersFrom(from).findLast((each) => !each.parent.parent.isTypeOnly);
      const line = `import { ${list} } from ${stringLiteral(from)};`;
      const after = this.imports.at(-1)?.end;
      if (last) insertions.push([last.end, `, ${list}`]);
      else insertions.push(after ? [after, newline + line] : [file.getStart(), line + newline]);
    }
    return insertions
      .sort(([a], [b]) => a - b)
      .reduceRight((edited, [at, more]) => edited.slice(0, at) + more + edited.slice(at), text);
  }

  /** The local name of an import that the file has. */
  private present(name: string, from: string, isType: boolean): string | undefined {
    return this.specifiersFrom(from).find(
      (each) =>
        (each.propertyName ?? each.name).text === name &&
        (isType || !this.ts.isTypeOnlyImportDeclaration(each)),
    )?.name.text;
  }

  /** The generated module is known by its file's name, since a path alias may lead to it. */
  private specifiersFrom(from: string): TypeScript.ImportSpecifier[] {
    const identity = (path: string): string =>
      /[^/]+\.contract(?=(\.js)?$)/.exec(path)?.[0] ?? path;
    return this.imports.flatMap(({ importClause, moduleSpecifier }) => {
      const bindings = importClause?.namedBindings;
      const isIt = identity((moduleSpecifier as TypeScript.StringLiteral).text) === identity(from);
      return isIt && bindings && this.ts.isNamedImports(bindings) ? [...bindings.elements] : [];
    });
  }
}

function freshIn(taken: Set<string>, wanted: string): string {
  let name = wanted;
  for (let n = 2; taken.has(name); n++) name = `${wanted}${n}`;
  taken.add(name);
  return name;
}
