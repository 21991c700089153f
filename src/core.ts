/**
 * Terms, codecs and contracts. Nothing here needs Nest.
 *
 * @packageDocumentation
 */
export { createDecoder, decode, encode, type CodecOptions } from './codec/codec.js';
export type {
  CodecContext,
  Decoder,
  Format,
  FormatBase,
  FramedFormat,
  StreamFormat,
} from './codec/format.js';
export type { ThriftExceptionKind } from './codec/thrift/exception.js';
export { thrift, type ThriftHeader, type ThriftMethod } from './codec/thrift/thrift.js';
export type { ThriftFields, ThriftStruct, ThriftType } from './codec/thrift/types.js';
export type { FormatName } from './codec/formats.js';
export type {
  ClientEvent,
  Contract,
  ContractTypes,
  Given,
  Outcome,
  Rule,
  RuleTypes,
} from './contract/contract.js';
export { UbfContractError, type ContractFault, type ContractFaultCode } from './contract/fault.js';
export type { ImportFilter } from './contract/imports.js';
export { loadContract } from './contract/load-contract.js';
export { defineContract, type GeneratedContract } from './contract/define-contract.js';
export { defineGrammar } from './contract/grammar/grammar.js';
export { definePattern } from './contract/pattern.js';
export {
  parseContract,
  type ContractImport,
  type ContractOptions,
} from './contract/parse-contract.js';
export type { Dialect } from './contract/syntax/tree.js';
export type { Mismatch } from './contract/types/explain.js';
export type { IntegerMode } from './contract/types/scope.js';
export {
  defineConversation,
  type Conversation,
  type ConversationSession,
} from './protocol/client/conversation.js';
export type { CallOptions } from './protocol/client/pending.js';
export { parseTerm } from './term/notation.js';
export { termsEqual } from './term/equal.js';
export { UbfCodecError, UbfError, UbfLimitError, type UbfErrorCode } from './term/error.js';
export { formatTerm } from './term/format.js';
export type { MessageLimits } from './term/limits.js';
export {
  atom,
  binary,
  float,
  isAtom,
  isBinary,
  isFloat,
  isInteger,
  isList,
  isProplist,
  isTagged,
  isTuple,
  kindOf,
  proplist,
  tagged,
  tuple,
  tupleOf,
  type Atom,
  type Float,
  type Proplist,
  type Tagged,
  type Term,
  type TermKind,
  type Tuple,
} from './term/term.js';
