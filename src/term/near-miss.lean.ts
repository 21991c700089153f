export { nearest } from './near-miss.js';

export const didYouMean = (): string => '';
