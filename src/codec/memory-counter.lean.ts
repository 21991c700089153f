// Only a server has a memory budget.
export { BINARY_COST, CONTAINER_COST, TERM_COST } from './memory-counter.js';

export const countMemory = (): undefined => undefined;
