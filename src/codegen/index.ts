export { GENERATED_MARK, generateModule, typeAlias } from './module.js';
export { exportNames } from './names.js';
export { stringLiteral, valueLiteral } from './typescript.js';
