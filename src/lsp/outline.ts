import { SymbolKind, type DocumentSymbol, type SymbolInformation } from 'vscode-languageserver';
import type { Section, Span } from '../contract/syntax/parser.js';
import { printable } from '../term/format.js';
import type { ContractFile } from './contract-file.js';

/** The sections, each with its definitions or rules, finished or not. */
export function outlineOf(file: ContractFile): DocumentSymbol[] {
  const textOf = (from: number, to: number): string =>
    from < to ? printable(file.slice(file.extentOf({ from, to })).replace(/\s+/g, ' '), 80) : '';
  /** The tokens up to `named` are the name, and those from `described` on the detail. */
  const symbol = (
    span: Span,
    kind: SymbolKind,
    named: number,
    described: number,
  ): DocumentSymbol => {
    const to = Math.min(span.from + named, span.to);
    return {
      // Editors refuse an empty name.
      name: textOf(span.from, to).trim() || '?',
      detail: textOf(span.from + described, span.to),
      kind,
      range: file.rangeOf(file.extentOf(span)),
      selectionRange: file.rangeOf(file.extentOf({ from: span.from, to })),
    };
  };
  const itemOf = (item: Span, { keyword }: Section): DocumentSymbol => {
    if (keyword === 'TYPES') return symbol(item, SymbolKind.Struct, 3, 4);
    return file.token(item.from)!.text === 'EVENT'
      ? symbol(item, SymbolKind.Event, 5, Infinity)
      : symbol(item, SymbolKind.Method, 3, 3);
  };
  return file.analysis.parsed.sections.map((section) => {
    const { keyword, items } = section;
    if (keyword === 'NAME' || keyword === 'VSN')
      return symbol(section, SymbolKind.Constant, 5, Infinity);
    const kind = keyword === 'TYPES' ? SymbolKind.Namespace : SymbolKind.Class;
    const head = (items[0]?.from ?? section.from + (keyword === 'STATE' ? 3 : 2)) - section.from;
    const children = items.filter(({ from, to }) => from < to).map((item) => itemOf(item, section));
    return { ...symbol(section, kind, head, Infinity), children };
  });
}

/** For an editor that takes no tree. */
export function flattened(
  symbols: readonly DocumentSymbol[],
  uri: string,
  containerName?: string,
): SymbolInformation[] {
  return symbols.flatMap(({ name, kind, range, children = [] }) => [
    { name, kind, location: { uri, range }, containerName },
    ...flattened(children, uri, name),
  ]);
}
