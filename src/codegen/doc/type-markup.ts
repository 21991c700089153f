import { printAtom, printType } from '../../contract/syntax/print.js';
import type { Dialect, Field, TypeExpr } from '../../contract/syntax/tree.js';
import { idOf, joined, markup, type Content } from './markup.js';

const LINE_WIDTH = 76;
const STEP = '  ';

/**
 * A type as the contract would write it, with each name a link. Given an indent, a type that is too
 * long for a line is spread over several.
 */
export function typeMarkup(type: TypeExpr, dialect: Dialect, indent?: string): Content {
  const text = printType(type, dialect);
  const spread = indent !== undefined && indent.length + text.length > LINE_WIDTH;
  const inner = (part: TypeExpr): Content =>
    typeMarkup(part, dialect, spread ? indent + STEP : undefined);
  const enclosed = (open: Content, parts: readonly Content[], close: string): Content =>
    spread
      ? [
          open,
          joined(
            parts.map((part) => ['\n', indent, STEP, part]),
            ',',
          ),
          '\n',
          indent,
          close,
        ]
      : [open, joined(parts, ', '), close];
  const field = ({ name, type: held, default: initial }: Field): Content => [
    printAtom(name),
    initial && [' = ', typeMarkup(initial, dialect)],
    ` ${dialect} `,
    inner(held),
  ];

  switch (type.kind) {
    case 'reference':
      return markup`<a href="#${idOf('type', type.name)}">${text}</a>`;
    case 'predefined':
      return markup`<span class="predefined">${text}</span>`;
    case 'atom':
      return markup`<span class="atom">${text}</span>`;
    case 'tuple':
      return enclosed('{', type.items.map(inner), '}');
    case 'record': {
      const name = markup`<span class="atom">${type.extended ? '##' : '#'}${printAtom(type.name)}</span>`;
      return enclosed([name, '{'], type.fields.map(field), '}');
    }
    case 'list':
      return type.item
        ? ['[', typeMarkup(type.item, dialect, indent), text.slice(text.lastIndexOf(']'))]
        : text;
    case 'union': {
      const parts = type.alternatives.map(inner);
      if (!spread) return joined(parts, ' | ');
      return [indent === '' && STEP, joined(parts, ['\n', indent, '| '])];
    }
    default:
      return markup`<span class="literal">${text}</span>`;
  }
}
