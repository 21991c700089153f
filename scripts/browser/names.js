// Finds the names of properties that nothing but our own code can know. A name is judged as a whole:
// one use that others can see keeps it everywhere.
import ts from 'typescript';
import { nodesOf, targetOf } from './syntax.js';

/** Types of ours that describe the platform's objects. */
const PLATFORM_TYPES = ['WebSocketLike', 'Timer'];
/** The language calls these by itself. */
const PROTOCOLS = ['next', 'return', 'throw', 'then', 'toJSON', 'toString', 'valueOf'];
/** These see the names of what they are given. */
const REFLECTION = /^(JSON\.stringify|Object\.(keys|entries))$/;

const isMember = (node) =>
  ts.isClassElement(node) ||
  ts.isTypeElement(node) ||
  ts.isParameterPropertyDeclaration(node, node.parent ?? node);
const isPrivate = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
const namesOf = (nodes) =>
  nodes.flatMap(({ name }) => (name && ts.isIdentifier(name) ? name.text : []));
const membersIn = (root) => namesOf(nodesOf(root).filter(isMember));

/**
 * `asked`: the names that users or the language may ask an object of ours for.
 * `own`: those that may be changed.
 */
export function namesIn(program, sources, declarations) {
  const checker = program.getTypeChecker();
  const files = sources.map((path) => program.getSourceFile(path));
  const language = program.getSourceFiles().filter(({ fileName }) => /\/lib\.es/.test(fileName));
  const entries = declarations.map((path) => program.getSourceFile(path));
  const asked = new Set([...PROTOCOLS, ...publicNames(checker, entries)]);
  const nodes = files.flatMap((file) => nodesOf(file, (node) => !ts.isLiteralTypeNode(node)));
  const shown = nodes.flatMap((node) => namesShownBy(checker, node));
  const kept = new Set([...asked, ...shown, ...language.flatMap(membersIn)]);
  const own = namesOf(nodes.filter((node) => isMember(node) || ts.isObjectLiteralElement(node)));
  return { asked, own: new Set(own.filter((name) => !kept.has(name))) };
}

/** The members of every type that the entries export or mention. */
function publicNames(checker, entries) {
  const [reached, names] = [new Set(), []];
  const reach = (symbol) => {
    for (const each of targetOf(checker, symbol)?.declarations ?? [])
      if (isOurs(each)) reached.add(each);
  };
  for (const entry of entries)
    checker.getExportsOfModule(checker.getSymbolAtLocation(entry)).forEach(reach);
  for (const declaration of reached) {
    for (const node of nodesOf(declaration, (each) => !(isMember(each) && isPrivate(each)))) {
      if (ts.isIdentifier(node)) reach(checker.getSymbolAtLocation(node));
      else if (isMember(node) && !isPrivate(node)) names.push(...namesOf([node]));
    }
  }
  return names;
}

function isOurs(declaration) {
  return !declaration.getSourceFile().fileName.includes('/node_modules/');
}

/** The names that a piece of code shares with the platform or a library, or treats as text. */
function namesShownBy(checker, node) {
  const partsOf = (type) => (type?.isUnion() ? type.types : type ? [type] : []);
  const keysOf = (expression) =>
    partsOf(checker.getTypeAtLocation(expression))
      .flatMap((type) => type.getProperties())
      .map(({ name }) => name);
  const unlessDeclaredIn = (type, name) => {
    const found = partsOf(type).flatMap(
      (part) => checker.getApparentType(part).getProperty(name) ?? [],
    );
    return found.length > 0 && found.every((each) => each.declarations?.every(isOurs))
      ? []
      : [name];
  };

  if (ts.isStringLiteralLike(node)) return [node.text];
  if (ts.isPropertyAccessExpression(node))
    return unlessDeclaredIn(checker.getTypeAtLocation(node.expression), node.name.text);
  if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent) && !node.dotDotDotToken)
    return unlessDeclaredIn(
      checker.getTypeAtLocation(node.parent),
      (node.propertyName ?? node.name).getText(),
    );
  if (ts.isObjectLiteralExpression(node)) {
    const type = checker.getContextualType(node);
    return type ? namesOf(node.properties).flatMap((name) => unlessDeclaredIn(type, name)) : [];
  }
  if (ts.isElementAccessExpression(node)) {
    const keys = partsOf(checker.getTypeAtLocation(node.argumentExpression));
    const isNoName = ({ flags }) => flags & (ts.TypeFlags.NumberLike | ts.TypeFlags.ESSymbolLike);
    return keys.every(isNoName) ? [] : keysOf(node.expression);
  }
  if (ts.isForInStatement(node)) return keysOf(node.expression);
  if (ts.isCallExpression(node) && REFLECTION.test(node.expression.getText()))
    return keysOf(node.arguments[0]);
  // A module that uses a library may describe the library's objects by types of its own.
  if (ts.isImportDeclaration(node) && !node.moduleSpecifier.text.startsWith('.'))
    return membersIn(node.parent);
  // A cast to a type that is written on the spot describes someone else's object.
  if (ts.isAsExpression(node)) return membersIn(node.type);
  return PLATFORM_TYPES.includes(node.name?.text) ? membersIn(node) : [];
}
