import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const message = 'Use src/protocol/scheduling.ts.';
const fakeable = ['setImmediate', 'queueMicrotask', 'clearTimeout', 'clearInterval'].map(
  (name) => ({ name, message }),
);

export default defineConfig(
  { ignores: ['**/dist', 'build', '**/*.contract.ts'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.strict],
    rules: {
      // Nest modules are empty classes by design.
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      // Indexing within bounds that the line above has checked.
      '@typescript-eslint/no-non-null-assertion': 'off',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_$' },
      ],
    },
  },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    // What runs inside a user's tests must go on under fake timers.
    files: ['src/**/*.ts'],
    ignores: ['**/*.spec.ts', 'src/{cli,lsp}/**', 'src/protocol/scheduling.ts'],
    rules: {
      'no-restricted-globals': ['error', ...fakeable],
      'no-restricted-properties': ['error', { object: 'process', property: 'nextTick', message }],
      'no-restricted-imports': ['error', { patterns: [{ regex: '^(node:)?timers', message }] }],
    },
  },
  {
    // What a browser loads: term/bytes.ts stands in for Buffer.
    files: ['src/{term,contract,schema,codec}/**/*.ts'],
    ignores: [
      '**/*.spec.ts',
      'src/contract/load-contract.ts',
      'src/codec/{ebf,schema,thrift,json-rpc}/**',
    ],
    rules: {
      'no-restricted-globals': [
        'error',
        ...fakeable,
        ...Object.keys(globals.node).filter((name) => !(name in globals.browser)),
      ],
    },
  },
  {
    files: ['test/**/*.ts', '**/*.spec.ts'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
);
