// The capabilities that nodes exchange in the handshake, named as in OTP's dist.hrl without `DFLAG_`.
const EXTENDED_REFERENCES = 1n << 2n;
export const DIST_MONITOR = 1n << 3n;
const FUN_TAGS = 1n << 4n;
const DIST_MONITOR_NAME = 1n << 5n;
const NEW_FUN_TAGS = 1n << 7n;
const EXTENDED_PIDS_PORTS = 1n << 8n;
const EXPORT_PTR_TAG = 1n << 9n;
const BIT_BINARIES = 1n << 10n;
const NEW_FLOATS = 1n << 11n;
const SMALL_ATOM_TAGS = 1n << 14n;
const UTF8_ATOMS = 1n << 16n;
const MAP_TAG = 1n << 17n;
const BIG_CREATION = 1n << 18n;
const SEND_SENDER = 1n << 19n;
const EXIT_PAYLOAD = 1n << 22n;
const HANDSHAKE_23 = 1n << 24n;
const UNLINK_ID = 1n << 25n;
/** Stands for all of `MANDATORY_25`. The ERTS User's Guide says bit 36, but OTP's source uses 26. */
export const MANDATORY_25_DIGEST = 1n << 26n;
const SPAWN = 1n << 32n;
export const NAME_ME = 1n << 33n;
const V4_NC = 1n << 34n;
export const ALIAS = 1n << 35n;
/** Replaces `ALIAS` from OTP 28 on. */
export const ALTACT_SIG = 1n << 37n;

export const MANDATORY_25 =
  EXTENDED_REFERENCES |
  FUN_TAGS |
  NEW_FUN_TAGS |
  EXTENDED_PIDS_PORTS |
  EXPORT_PTR_TAG |
  BIT_BINARIES |
  NEW_FLOATS |
  UTF8_ATOMS |
  MAP_TAG |
  BIG_CREATION |
  HANDSHAKE_23;

const MANDATORY_26 = UNLINK_ID | V4_NC;

/**
 * What we offer. Without `PUBLISHED` the node is hidden, and without the atom cache and fragments
 * every packet can be read by itself. `SPAWN` is there so that a request gets a refusal and a line
 * in the log.
 */
export const OFFERED =
  MANDATORY_25 |
  MANDATORY_25_DIGEST |
  MANDATORY_26 |
  DIST_MONITOR |
  DIST_MONITOR_NAME |
  SMALL_ATOM_TAGS |
  SEND_SENDER |
  EXIT_PAYLOAD |
  SPAWN |
  ALIAS |
  ALTACT_SIG;
