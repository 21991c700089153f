// The console without Nest, for the command line.
export { ConsoleServer } from './console-server.js';
