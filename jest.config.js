const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.c?ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^nestjs-ubf$': '<rootDir>/src/index.ts',
    '^nestjs-ubf/client$': '<rootDir>/src/client/index.ts',
    '^nestjs-ubf/core$': '<rootDir>/src/core.ts',
    '^nestjs-ubf/testing$': '<rootDir>/src/testing/index.ts',
    '^\\./libraries\\.cjs$': './libraries.cts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/build'],
};

export default {
  testTimeout: 30_000,
  maxWorkers: 2,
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
