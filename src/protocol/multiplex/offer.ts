// The server offers multiplexing in its hello's help text, which classic clients ignore.
import { VERSION } from './frame.js';

/** The optional parts of the extension that this package has. */
export const FEATURES: readonly string[] = [];

export const OFFER = `[multiplex ${VERSION}:${FEATURES.map((name) => ` ${name}`).join('')}]`;

/** The features that both ends have, if this help text offers a version that we speak. */
export function offerIn(help: unknown): string[] | undefined {
  const [, versions, features] =
    /\[multiplex ([\d ]+):([^\]]*)\]$/.exec(typeof help === 'string' ? help.slice(-1_000) : '') ??
    [];
  if (!versions?.split(' ').includes(String(VERSION))) return undefined;
  return FEATURES.filter((name) => features!.split(' ').includes(name));
}
