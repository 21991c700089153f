export { serveLanguage } from './server.js';
