// The tags of Erlang's external term format, named as in the ERTS User's Guide without `_EXT`.
export const VERSION = 131;
export const NEW_FLOAT = 70;
export const BIT_BINARY = 77;
export const COMPRESSED = 80;
export const NEW_PID = 88;
export const NEW_PORT = 89;
export const NEWER_REFERENCE = 90;
export const SMALL_INTEGER = 97;
export const INTEGER = 98;
export const FLOAT = 99;
export const ATOM = 100;
export const SMALL_TUPLE = 104;
export const LARGE_TUPLE = 105;
export const NIL = 106;
export const STRING = 107;
export const LIST = 108;
export const BINARY = 109;
export const SMALL_BIG = 110;
export const LARGE_BIG = 111;
export const NEW_FUN = 112;
export const EXPORT = 113;
export const SMALL_ATOM = 115;
export const MAP = 116;
export const ATOM_UTF8 = 118;
export const SMALL_ATOM_UTF8 = 119;
export const V4_PORT = 120;

/** Erlang refuses an atom with more characters than this. */
export const LONGEST_ATOM = 255;

/** What each tag with no UBF meaning stands for. The bare numbers are tags that we never read. */
export const FOREIGN: Readonly<Record<number, string>> = {
  [NEW_PID]: 'a pid',
  103: 'a pid',
  [NEW_PORT]: 'a port',
  [V4_PORT]: 'a port',
  102: 'a port',
  [NEWER_REFERENCE]: 'a reference',
  101: 'a reference',
  114: 'a reference',
  [NEW_FUN]: 'a fun',
  [EXPORT]: 'a fun',
  117: 'a fun',
  [MAP]: 'a map',
  [BIT_BINARY]: 'a bitstring',
  82: 'an atom cache reference',
  121: 'a node-local term',
};
