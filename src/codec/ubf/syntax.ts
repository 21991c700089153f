// The reserved bytes of UBF(a). Any other byte names a register.
export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const STRING = 0x22; // "
export const NIL = 0x23; // #
export const END = 0x24; // $
export const COMMENT = 0x25; // %
export const CONS = 0x26; // &
export const ATOM = 0x27; // '
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const ZERO = 0x30;
export const NINE = 0x39;
export const STORE = 0x3e; // >
export const TAG = 0x60; // `
export const OPEN = 0x7b; // {
export const CLOSE = 0x7d; // }
export const BINARY = 0x7e; // ~

/** Not reserved: it has a meaning only between quotes. */
export const BACKSLASH = 0x5c;

const RESERVED = new Uint8Array(256);
for (const sign of '\t\n\r "#$%&\',-0123456789>`{}~') RESERVED[sign.charCodeAt(0)] = 1;

export function isReserved(byte: number): boolean {
  return RESERVED[byte] === 1;
}

/** UBF(a) has no floats, so one travels as a string of digits with this tag. */
export const FLOAT_TAG = 'f';

/** The float that a tagged string stands for, if it is one. */
export function floatIn(tag: string, value: unknown): number | undefined {
  if (tag !== FLOAT_TAG || typeof value !== 'string') return undefined;
  const number = /^[-+]?\d+(\.\d+)?([eE][-+]?\d+)?$/.test(value) ? Number(value) : NaN;
  return Number.isFinite(number) ? number : undefined;
}
