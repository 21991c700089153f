import ts from 'typescript';

/** A node and all inside it, but for the insides of those that `enters` turns down. */
export function nodesOf(root, enters = () => true) {
  const nodes = [];
  const visit = (node) => {
    nodes.push(node);
    if (enters(node)) ts.forEachChild(node, visit);
  };
  visit(root);
  return nodes;
}

/** A node's text, with the outermost nodes for which `replace` gives a text replaced by it. */
export function edited(root, replace) {
  const { text } = root.getSourceFile();
  let [result, at] = ['', root.getStart()];
  const visit = (node) => {
    const replacement = replace(node);
    if (replacement === undefined) return void ts.forEachChild(node, visit);
    result += text.slice(at, node.getStart()) + replacement;
    at = node.end;
  };
  visit(root);
  return result + text.slice(at, root.end);
}

/** What a name stands for, through any imports. */
export function targetOf(checker, symbol) {
  return symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}
