export { compareContracts, type CompareOptions } from './compare.js';
export { compareByName } from './compare-by-name.js';
export { mayOverlap } from './compare-state.js';
export type { Comparison, Conversation, Exchange, Finding, FindingKind } from './finding.js';
export { itemAt, sharedLength, type Compound } from './places.js';
export { scalarProbes } from './scalar-probes.js';
export { DEFAULT_BUDGET, TermSearch, Undecided } from './term-search.js';
