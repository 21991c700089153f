// The verifier without Nest, for the command line.
export { formatReport } from './format-report.js';
export { verify } from './verify.js';
