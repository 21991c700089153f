// Edits the text of a package.json, since parsing and writing it again would change its layout.

/** Where an object's braces, or a string's quotes, are. */
interface Span {
  readonly open: number;
  readonly close: number;
}

/** The manifest with this script, and not a byte else changed. */
export function withScript(manifest: string, name: string, command: string): string {
  const root = { open: manifest.indexOf('{'), close: manifest.lastIndexOf('}') };
  const newline = /^\s*/.exec(manifest.slice(root.open + 1))![0];
  const scripts = memberOf(manifest, root, 'scripts');
  if (!scripts) return withScript(append(manifest, root, '"scripts": {}'), name, command);
  const value = JSON.stringify(command);
  const old = memberOf(manifest, scripts, name);
  if (old) return manifest.slice(0, old.open) + value + manifest.slice(old.close + 1);
  const member = `${JSON.stringify(name)}: ${value}`;
  if (manifest.slice(scripts.open + 1, scripts.close).trim() !== '')
    return append(manifest, scripts, member);
  const only = newline + /[ \t]*$/.exec(newline)![0] + member + newline;
  return manifest.slice(0, scripts.open + 1) + only + manifest.slice(scripts.close);
}

/** Adds a last member to an object that has some, spaced as its first is. */
function append(text: string, { open, close }: Span, member: string): string {
  const end = text.slice(0, close).trimEnd().length;
  const space = /^\s*/.exec(text.slice(open + 1))![0];
  return `${text.slice(0, end)},${space}${member}${text.slice(end)}`;
}

/** The value of an object's own member, if that is an object or a string. */
function memberOf(text: string, object: Span, key: string): Span | undefined {
  const tokens = text.slice(0, object.close).matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}[\]]/g);
  let depth = 0;
  let isNext = false;
  let open: number | undefined;
  for (const { 0: token, 1: string, 2: colon, index } of tokens) {
    if (index <= object.open) continue;
    if (isNext) open ??= index;
    if (string === undefined) depth += '{['.includes(token) ? 1 : -1;
    if (depth > 0) continue;
    if (open !== undefined) return colon ? undefined : { open, close: index + token.length - 1 };
    isNext = colon !== undefined && JSON.parse(string!) === key;
  }
  return undefined;
}
