const shared = {
  testEnvironment: '<rootDir>/test/support/jest/environment.js',
  resolver: '<rootDir>/test/support/jest/resolver.cjs',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.c?ts$': '<rootDir>/test/support/jest/transformer.js' },
  moduleNameMapper: {
    '^nestjs-ubf$': '<rootDir>/src/index.ts',
    '^nestjs-ubf/client$': '<rootDir>/src/client/index.ts',
    '^nestjs-ubf/core$': '<rootDir>/src/core.ts',
    '^nestjs-ubf/testing$': '<rootDir>/src/testing/index.ts',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/build'],
};

export default {
  testTimeout: 30_000,
  // One more than CI has cores, since some specs wait for the product's own time-outs.
  maxWorkers: 3,
  // Node keeps much of every spec file that a worker has run: its modules, which slow each garbage
  // collection, and its AsyncLocalStorages, which slow each promise. A new worker costs less.
  workerIdleMemoryLimit: '350MB',
  projects: [
    {
      ...shared,
      displayName: 'default',
      testMatch: ['<rootDir>/{src,test,examples}/**/*.spec.ts'],
      testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/(package|interop)/'],
    },
    { ...shared, displayName: 'package', testMatch: ['<rootDir>/test/package/*.spec.ts'] },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/*.spec.ts'] },
  ],
};
