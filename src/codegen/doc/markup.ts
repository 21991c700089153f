import { printable } from '../../term/format.js';

/** HTML or SVG that is safe to put in a page. See {@link markup}. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | false | undefined | readonly Content[];

/**
 * Markup from a template. Whatever is put into it is escaped, unless it is markup already. It is not
 * called `html`, since formatters would take that as leave to add white space.
 */
export function markup(parts: TemplateStringsArray, ...contents: readonly Content[]): Markup {
  return new Markup(parts.map((part, i) => part + sourceOf(contents[i])).join(''));
}

export function joined(contents: readonly Content[], separator: Content): Content[] {
  return contents.map((content, i) => (i === 0 ? content : [separator, content]));
}

/** An element's id. Names are any text, and different names get different ids. */
export function idOf(kind: 'state' | 'type', name: string): string {
  return `${kind}-${name.replace(/\W/g, (unit) => `-${unit.charCodeAt(0).toString(16)}-`)}`;
}

function sourceOf(content: Content): string {
  if (content === undefined || content === false) return '';
  if (content instanceof Markup) return content.source;
  if (typeof content === 'object') return content.map(sourceOf).join('');
  if (typeof content === 'number') return String(Math.round(content * 10) / 10);
  return content
    .split('\n')
    .map((line) => printable(line, Infinity))
    .join('\n')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
