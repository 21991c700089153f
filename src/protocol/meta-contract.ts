import type { CompiledContract } from '../contract/compiled-contract.js';
import { compileContract } from '../contract/parse-contract.js';
import type { Term } from '../term/term.js';

/** The seven commands that every server answers, in every state. */
export type MetaCommand =
  'help' | 'info' | 'description' | 'services' | 'contract' | 'startSession' | 'restartService';

/** The state of a connection that is in no service yet. */
export const META_STATE = 'start';

const SOURCE = `+NAME("meta_server"). +VSN("1.0").
+TYPES
  help() :: help;
  info() :: info;
  description() :: description;
  services() :: services;
  contract() :: contract;
  startSession() :: {startSession, ubfstring(), term()};
  restartService() :: {restartService, ubfstring(), term()};
  names() :: [ubfstring()];
  result() :: {ok, term()} | {error, term()}.
+ANYSTATE
  help() => binary();
  info() => ubfstring();
  description() => ubfstring();
  services() => names();
  contract() => term();
  startSession() => result();
  restartService() => result().`;

export const META: CompiledContract = compileContract(SOURCE, {});

export function metaCommandOf(request: Term): MetaCommand | undefined {
  return META.firstState.match(request)[0]?.request as MetaCommand | undefined;
}
