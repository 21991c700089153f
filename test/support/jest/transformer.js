// Compiles TypeScript as tsconfig.json says, with swc, which is many times as quick as ts-jest on
// an empty cache. Types are checked by `tsc -p .`.
import { createTransformer } from '@swc/jest';

const swc = createTransformer({
  sourceMaps: true,
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: true },
  },
});

export default {
  getCacheKey: swc.getCacheKey,
  process(...file) {
    const { code, map } = swc.process(...file);
    const { names, ...places } = JSON.parse(map);
    // Given names, jest labels each frame of a stack with a word from the line, not with its function.
    return { code, map: { ...places, names: names.map(() => '') } };
  },
};
