export { GENERATED_MARK, generateModule } from './module.js';
