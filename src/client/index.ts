/**
 * A client for browsers, workers, Deno, Bun and Node, over WebSocket. It needs no Nest or rxjs.
 *
 * @packageDocumentation
 */
export { UbfBreachError } from '../protocol/breach.js';
export {
  UbfDeclaredError,
  type DeclaredErrorOf,
  type ErrorsOf,
} from '../protocol/client/declared-error.js';
export { UbfRefusedError } from '../protocol/client/meta-commands.js';
export type { CallOptions } from '../protocol/client/pending.js';
export { UbfError, type UbfErrorCode } from '../term/error.js';
export { connect, type ConnectOptions } from './web/connect.js';
export type { SessionSnapshot, WebCaller, WebSession } from './web/web-session.js';
