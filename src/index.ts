/**
 * UBF as a NestJS microservice transport. Terms, codecs and contracts are in `nestjs-ubf/core`.
 *
 * @packageDocumentation
 */
export { mountConsole, type ConsoleOptions } from './console/mount.js';
export { UbfContractError } from './contract/fault.js';
export type { MetadataSource } from './client/caller.js';
export type { BalanceOptions, ReconnectOptions } from './client/settings.js';
export type { MetadataInit } from './protocol/metadata.js';
export type { ItemOf, ReplyTo, RequestOf } from './client/call-types.js';
export type { OpenSessionOptions, UbfClientOptions } from './nest/client/client-options.js';
export type { UbfCaller, UbfClientSession } from './nest/client/client-session.js';
export { UbfExceptionFilter } from './nest/client/exception.filter.js';
export { UbfClient, type UbfClientEvents, type UbfClientStatus } from './nest/client/ubf.client.js';
export type { ServiceRef } from './nest/decorators/binding.js';
export { UbfEvent, type EventRef } from './nest/decorators/event.decorator.js';
export { UbfHandler, type RuleRef } from './nest/decorators/handler.decorator.js';
export {
  UbfPause,
  UbfRestart,
  UbfResume,
  UbfStart,
  UbfStop,
} from './nest/decorators/hook.decorators.js';
export { UbfGroups, UbfSessions, type Audience } from './nest/groups.js';
export {
  UbfHealthIndicator,
  type UbfHealthOptions,
  type UbfHealthResult,
} from './nest/observability/health.indicator.js';
export { UbfTelemetry, type UbfTelemetryOptions } from './nest/observability/telemetry.js';
export {
  UbfTransactionLogger,
  type UbfTransactionLoggerOptions,
} from './nest/observability/transaction.logger.js';
export {
  httpRequestOf,
  jsonRpcEndpoint,
  type JsonRpcEndpointOptions,
} from './nest/json-rpc/json-rpc.endpoint.js';
export { UBF_TRANSPORT } from './nest/server/bound-method.js';
export { UbfContractInterceptor } from './nest/server/contract.interceptor.js';
export type { ServiceOptions, UbfServerOptions } from './nest/server/server-options.js';
export { UbfContext } from './nest/server/ubf.context.js';
export { UbfServer, type UbfServerEvents, type UbfServerStatus } from './nest/server/ubf.server.js';
export {
  UbfModule,
  type UbfModuleAsyncOptions,
  type UbfModuleOptions,
  type UbfOptionsFactory,
} from './nest/ubf.module.js';
export { webSocketEndpoint } from './nest/websocket/websocket.endpoint.js';
export { UbfBreachError } from './protocol/breach.js';
export {
  UbfDeclaredError,
  type DeclaredErrorOf,
  type ErrorsOf,
} from './protocol/client/declared-error.js';
export { UbfRefusedError, type MetaCommands } from './protocol/client/meta-commands.js';
export type { CallOptions } from './protocol/client/pending.js';
export type { Limits } from './protocol/limits.js';
export type { Peer } from './protocol/link.js';
export type { Broadcast, GroupAdapter } from './protocol/server/group-adapter.js';
export type { StopReason } from './protocol/server/lifecycle.js';
export { MemorySessionStore } from './protocol/server/resume/memory-session-store.js';
export type {
  PauseReason,
  ResumableOptions,
  ResumeInfo,
} from './protocol/server/resume/options.js';
export type { SessionStore, StoredEntry } from './protocol/server/resume/session-store.js';
export type { UbfSession } from './protocol/server/session.js';
export type {
  SessionChange,
  Transaction,
  TransactionLog,
  TransactionStatus,
} from './protocol/server/transaction.js';
export { UbfCodecError, UbfError, UbfLimitError, type UbfErrorCode } from './term/error.js';
export { erlangNode, type ErlangNodeOptions } from './transport/erlang/erlang-node.js';
export { erlangProcess, type ErlangProcessOptions } from './transport/erlang/erlang-process.js';
export type { DistributionOptions } from './transport/erlang/node-options.js';
export { jsonRpc, type JsonRpcOptions } from './transport/http/json-rpc-transport.js';
export { inProcess } from './transport/local/local-transport.js';
export {
  RedisGroupAdapter,
  type RedisGroupAdapterOptions,
} from './transport/redis/redis-group-adapter.js';
export {
  RedisSessionStore,
  type RedisSessionStoreOptions,
} from './transport/redis/redis-session-store.js';
export type { ListenerOptions } from './transport/socket/socket-listener.js';
export type { SocketAddress } from './transport/socket/socket-options.js';
export type { ClientTransport, ListenerAddress, ServerTransport } from './transport/transport.js';
export type { WebSocketEndpointOptions } from './transport/websocket/websocket-listener.js';
export { webSocket, type WebSocketOptions } from './transport/websocket/websocket-transport.js';
