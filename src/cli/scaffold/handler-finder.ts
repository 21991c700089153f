// Finds the rules that a file handles, without running it. A decorator's arguments are worked out
// over the real contract, as far as they are made of names, constants, members and literals.
import type TypeScript from 'typescript';
import { exportNames } from '../../codegen/index.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Compiler } from './app-sources.js';

/** What only running the app would tell. */
const UNKNOWN = Symbol('unknown');
/** Another contract, or any part of it. */
const FOREIGN = Symbol('foreign');

const UNCLEAR = 'cannot tell which rule this handles. If it gets a stub too, delete that.';
const GONE = 'this handles a rule that the contract does not have. Delete it, or mend its name.';

export interface Found {
  /** The contract's rules and client events that have a handler. */
  readonly handled: unknown[];
  /** The class of each of those handlers. */
  readonly owners: TypeScript.ClassDeclaration[];
  /** Each begins with the number of its line. */
  readonly warnings: string[];
}

export class HandlerFinder {
  private readonly following = new Set<TypeScript.Node>();

  constructor(
    private readonly ts: Compiler,
    private readonly file: TypeScript.SourceFile,
    private readonly contract: CompiledContract,
  ) {}

  find(): Found {
    const { ts, file } = this;
    const found: Found = { handled: [], owners: [], warnings: [] };
    const visit = (node: TypeScript.Node): void => {
      if (ts.isDecorator(node) && ts.isCallExpression(node.expression)) {
        const subjects = this.subjectsOf(node.expression);
        const ours = subjects.filter((each) => each !== UNKNOWN);
        const owner = node.parent.parent;
        const line = file.getLineAndCharacterOfPosition(node.getStart()).line + 1;
        found.handled.push(...ours);
        if (ours.length > 0 && ts.isClassDeclaration(owner)) found.owners.push(owner);
        if (subjects.includes(UNKNOWN)) found.warnings.push(`${line}: ${UNCLEAR}`);
        if (subjects.includes(undefined)) found.warnings.push(`${line}: ${GONE}`);
      }
      ts.forEachChild(node, visit);
    };
    visit(file);
    return found;
  }

  /** What a decorator handles of this contract. It is `undefined` where the contract has no such thing. */
  private subjectsOf(call: TypeScript.CallExpression): unknown[] {
    const { contract } = this;
    const decorator = this.valueOf(call.expression);
    if (decorator !== 'UbfHandler' && decorator !== 'UbfEvent') return [];
    return this.valuesOf(call.arguments).flatMap((ref): unknown[] => {
      if (ref === FOREIGN) return [];
      if (ref === undefined) return [ref];
      if (typeof ref !== 'object' || ref === null) return [UNKNOWN];
      if ('contract' in ref) return [ref];
      const { service = contract, state, request, event } = ref as Record<string, unknown>;
      if (service === UNKNOWN) return [UNKNOWN];
      if (service !== contract && service !== contract.name) return [];
      if (decorator === 'UbfEvent')
        return event === undefined
          ? Object.values(contract.clientEvents)
          : [memberOf(contract.clientEvents, event)];
      return [state]
        .flat()
        .map((each) => (each === undefined ? contract.anystate : memberOf(contract.states, each)))
        .map((rules) => memberOf(rules, request));
    });
  }

  private valuesOf(nodes: readonly TypeScript.Expression[]): unknown[] {
    return nodes.flatMap((node) =>
      this.ts.isSpreadElement(node) ? this.valueOf(node.expression) : [this.valueOf(node)],
    );
  }

  private valueOf(node: TypeScript.Node): unknown {
    const { ts } = this;
    if (ts.isStringLiteralLike(node)) return node.text;
    if (ts.isIdentifier(node)) return this.lookUp(node);
    if (ts.isPropertyAccessExpression(node))
      return memberOf(this.valueOf(node.expression), node.name.text);
    if (ts.isElementAccessExpression(node))
      return memberOf(this.valueOf(node.expression), this.valueOf(node.argumentExpression));
    if (ts.isArrayLiteralExpression(node)) return this.valuesOf(node.elements);
    if (ts.isObjectLiteralExpression(node)) {
      const entries = node.properties.flatMap((each): [unknown, unknown][] => {
        if (ts.isPropertyAssignment(each))
          return [[this.keyOf(each.name), this.valueOf(each.initializer)]];
        if (ts.isShorthandPropertyAssignment(each))
          return [[each.name.text, this.lookUp(each.name)]];
        const spread = ts.isSpreadAssignment(each) && this.valueOf(each.expression);
        return spread && typeof spread === 'object' ? Object.entries(spread) : [[UNKNOWN, UNKNOWN]];
      });
      return entries.some(([key]) => key === UNKNOWN) ? UNKNOWN : Object.fromEntries(entries);
    }
    const isWrapper =
      ts.isParenthesizedExpression(node) ||
      ts.isNonNullExpression(node) ||
      ts.isAsExpression(node) ||
      ts.isSatisfiesExpression(node);
    return isWrapper ? this.valueOf(node.expression) : UNKNOWN;
  }

  private keyOf(name: TypeScript.Node): unknown {
    return this.ts.isIdentifier(name) ? name.text : this.valueOf(name);
  }

  /** The value of the nearest declaration of a name. */
  private lookUp(use: TypeScript.Identifier): unknown {
    const { ts } = this;
    const search = (node: TypeScript.Node): TypeScript.Node | undefined => {
      if (ts.isBlock(node) || ts.isClassLike(node) || ts.isFunctionLike(node)) return undefined;
      const declares =
        ts.isVariableDeclaration(node) ||
        ts.isBindingElement(node) ||
        ts.isImportSpecifier(node) ||
        ts.isNamespaceImport(node);
      const isIt = declares && ts.isIdentifier(node.name) && node.name.text === use.text;
      return isIt ? node : ts.forEachChild(node, search);
    };
    const declarationIn = (scope: TypeScript.Node): TypeScript.Node | undefined =>
      ts.isBlock(scope) || ts.isSourceFile(scope) ? ts.forEachChild(scope, search) : undefined;
    const scope = ts.findAncestor(use, (each) => declarationIn(each) !== undefined);
    return scope ? this.declared(declarationIn(scope)!) : UNKNOWN;
  }

  private declared(node: TypeScript.Node): unknown {
    const { ts, contract, following } = this;
    if (ts.isImportSpecifier(node) || ts.isNamespaceImport(node)) {
      const { constant } = exportNames(contract.name);
      const known = { [constant]: contract, UbfHandler: 'UbfHandler', UbfEvent: 'UbfEvent' };
      const from = ts.findAncestor(node, ts.isImportDeclaration)!.moduleSpecifier.getText();
      const other = /\.contract(\.\w+)?.$/.test(from) ? FOREIGN : UNKNOWN;
      const exported = new Proxy(known, { get: (_, name) => memberOf(known, name) ?? other });
      if (ts.isNamespaceImport(node)) return exported;
      return exported[(node.propertyName ?? node.name).text];
    }
    if (ts.isBindingElement(node))
      return memberOf(
        this.declared(node.parent.parent),
        this.keyOf(node.propertyName ?? node.name),
      );
    // A constant may be defined, wrongly, by itself.
    if (!ts.isVariableDeclaration(node) || !node.initializer || following.has(node)) return UNKNOWN;
    following.add(node);
    const value = this.valueOf(node.initializer);
    following.delete(node);
    return value;
  }
}

function memberOf(object: unknown, key: unknown): unknown {
  if (typeof object === 'symbol' || object === undefined) return object;
  if (typeof key !== 'string') return UNKNOWN;
  return (object as Record<string, unknown> | null)?.[key];
}
