export { compareContracts, type CompareOptions } from './compare.js';
export type { Comparison, Conversation, Exchange, Finding, FindingKind } from './finding.js';
export { DEFAULT_BUDGET, TermSearch, Undecided } from './term-search.js';
