export { generateModule } from './module.js';
