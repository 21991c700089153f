import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import type { Call } from './call.js';
import type { ResumableOptions } from './resume/options.js';

/** Does the work of a call and, then or later, settles it. It does not throw. */
export type Handler = (call: Call) => void;

/** A contract and the code behind it: what the UBF guide calls a plugin. */
export interface Service {
  readonly contract: CompiledContract;
  readonly info: string;
  readonly description: string;
  /** A session's calls run one at a time. Always so for a contract with states. */
  readonly serial: boolean;
  readonly handlers: ReadonlyMap<CompiledRule, Handler>;
  /** By the name of the event's type. */
  readonly eventHandlers: ReadonlyMap<string, Handler>;
  readonly start?: Handler;
  readonly restart?: Handler;
  readonly stop?: Handler;
  readonly pause?: Handler;
  readonly resume?: Handler;
  /** Set if its sessions outlive their connections. */
  readonly resumable?: Required<ResumableOptions>;
}
