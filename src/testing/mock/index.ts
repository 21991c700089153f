// The mock without Nest, for the command line.
export { MockServer } from './mock-server.js';
