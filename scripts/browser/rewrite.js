// What the production build changes in a module's source. Constants are written where they are used,
// so that the code behind a false one goes. A stand-in is given only the arguments that it takes, so
// the others must have no effects. And messages lose what only a developer needs.
import { posix } from 'node:path';
import ts from 'typescript';
import { resolve, sourceOf, standInFor } from './modules.js';
import { edited, targetOf } from './syntax.js';

const LITERAL = /^(true|false|undefined|Infinity|[\d_]+|0x\w+|'\w{0,6}')$/;
const STAND_IN = /\.(lean|browser)\.ts$/;
/** Their errors say that bytes or frames are bad, and keep the particulars but not the words around those. */
const OF_BAD_BYTES = ['badFrame', 'malformed', 'top'];
/** Any other message ends before its advice. */
const ADVICE = /(; |\. | \(option ).*(?=['"`]$)/s;

/** Gives the function from a module's path to its new source. Only `terse` modules have their messages cut. */
export function rewriterOf(program, standIns, terse) {
  const checker = program.getTypeChecker();

  /** The declaration of a constant or a function, in the stand-in of its module if there is one. */
  const declarationOf = (symbol, path) => {
    const declaration = targetOf(checker, symbol)?.valueDeclaration;
    if (!declaration) return undefined;
    if (ts.isBindingElement(declaration) && isOfNamespace(declaration.parent.parent))
      return declarationOf(
        checker.getTypeAtLocation(declaration.parent).getProperty(symbol.name),
        path,
      );
    const isConstant =
      ts.isVariableDeclaration(declaration) && declaration.parent.flags & ts.NodeFlags.Const;
    if (!isConstant && !ts.isFunctionDeclaration(declaration)) return undefined;
    const home = /(?:^|\/)src\/(?!.*\/src\/)(.*)\.ts$/.exec(
      declaration.getSourceFile().fileName,
    )?.[1];
    if (!home || `${home}.js` === path) return declaration;
    const specifier = standInFor(posix.relative(posix.dirname(path), `${home}.js`), path, standIns);
    const module = checker.getSymbolAtLocation(
      program.getSourceFile(sourceOf(resolve(path, specifier))),
    );
    return targetOf(checker, checker.tryGetMemberInModuleExports(declaration.name.text, module))
      ?.valueDeclaration;
  };
  const isOfNamespace = ({ initializer }) =>
    initializer &&
    checker.getSymbolAtLocation(initializer)?.declarations?.some(ts.isNamespaceImport);

  const literalIn = (node) =>
    node && LITERAL.test(node.getText()) ? `(${node.getText()})` : undefined;
  const literalFor = (name, path) =>
    literalIn(declarationOf(checker.getSymbolAtLocation(name), path)?.initializer);

  const callOfStandIn = ({ expression, arguments: given }, path, print) => {
    const declaration = declarationOf(checker.getSymbolAtLocation(expression), path);
    if (!STAND_IN.test(declaration?.getSourceFile().fileName)) return undefined;
    const { parameters, body } = declaration.initializer ?? declaration;
    if (!parameters) return undefined;
    return literalIn(body) ?? `${expression.text}(${given.slice(0, parameters.length).map(print)})`;
  };

  return (path) => {
    const file = program.getSourceFile(sourceOf(path));
    const messages = terse.has(path) ? messagesIn(file, checker) : new Map();
    const print = (node) => edited(node, replace);
    const replace = (node) => {
      if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node) || ts.isTypeNode(node))
        return node.getText();
      if (messages.has(node)) return messages.get(node)(print);
      if (ts.isCallExpression(node) && ts.isIdentifier(node.expression))
        return callOfStandIn(node, path, print);
      if (ts.isVariableStatement(node)) {
        const [first] = node.declarationList.declarations;
        const isSpent =
          isOfNamespace(first) && first.name.elements.every(({ name }) => literalFor(name, path));
        return isSpent ? '' : undefined;
      }
      const isUse =
        ts.isIdentifier(node) && node.parent.name !== node && /^[A-Z_]+$/.test(node.text);
      return isUse ? literalFor(node, path) : undefined;
    };
    return print(file);
  };
}

/** The texts that errors are made with, each with a function that gives its short form. */
function messagesIn(file, checker) {
  const messages = new Map();
  const add = (argument, shorten) => {
    const named = argument && ts.isIdentifier(argument) && checker.getSymbolAtLocation(argument);
    const text = named ? named.valueDeclaration?.initializer : argument;
    const isText = text && (ts.isStringLiteralLike(text) || ts.isTemplateExpression(text));
    if (isText) messages.set(text, (print) => shorten(text, print));
  };
  const visit = (node) => {
    if (ts.isNewExpression(node) && /^Ubf(Codec)?Error$/.test(node.expression.getText())) {
      add(node.arguments[1], withoutAdvice);
    } else if (
      ts.isCallExpression(node) &&
      OF_BAD_BYTES.includes((node.expression.name ?? node.expression).getText())
    ) {
      add(node.arguments[0], particularsOf);
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  return messages;
}

const withoutAdvice = (text) => text.getText().replace(ADVICE, '');

function particularsOf({ templateSpans = [] }, print) {
  const particulars = templateSpans.map(({ expression }) => `\${${print(expression)}}; `);
  return `\`${particulars.join('')}a development build says more\``;
}
