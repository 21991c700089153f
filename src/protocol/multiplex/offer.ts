// The server offers multiplexing in its hello's help text, which classic clients ignore.
import { VERSION } from './frame.js';

/** The optional parts of the extension that this package has. */
export const FEATURES: readonly string[] = ['layouts', 'resume'];

/** `layouts`: the digest of the service that the connection begins in, if it begins in one. */
export function offerOf(layouts: string | undefined): string {
  const words = layouts === undefined ? FEATURES : [...FEATURES, `layouts=${layouts}`];
  return `[multiplex ${VERSION}: ${words.join(' ')}]`;
}

/** The digest that an offer names. */
export function layoutsIn(help: unknown): string | undefined {
  return / layouts=(\w*)[^\]]*\]$/.exec(typeof help === 'string' ? help.slice(-1_000) : '')?.[1];
}

/** The features that both ends have, if this help text offers a version that we speak. */
export function offerIn(help: unknown): string[] | undefined {
  const [, versions, features] =
    /\[multiplex ([\d ]+):([^\]]*)\]$/.exec(typeof help === 'string' ? help.slice(-1_000) : '') ??
    [];
  if (!versions?.split(' ').includes(String(VERSION))) return undefined;
  return FEATURES.filter((name) => features!.split(' ').includes(name));
}
