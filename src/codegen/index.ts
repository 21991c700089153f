export { GENERATED_MARK, generateModule, typeAlias } from './module.js';
export { exportNames, fileStem } from './names.js';
export { handlerStubs, type StubScope } from './stubs.js';
export { stringLiteral, valueLiteral } from './typescript.js';
