// The layers of docs/architecture.md: each may import only those before it.
const layers = ['term', 'contract', 'schema', 'codec', 'protocol', 'client', 'transport', 'nest'];
const tools = ['codegen', 'testing', 'console', 'lsp', 'import', 'cli'];

// What a browser loads. tsconfig.browser.json and eslint.config.js keep Node's globals out of it.
const portable = {
  path: '^src/(term|contract|schema|codec)/',
  pathNot: [
    '^src/contract/load-contract\\.ts$',
    '^src/codec/(ebf/|schema/|thrift/|json-rpc/|codec\\.ts|formats\\.ts)',
  ],
};

const inside = (folders) => `^src/(${folders.join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    ...layers.map((layer, index) =>
      forbid(
        `${layer}-imports-only-lower-layers`,
        { path: inside([layer]) },
        { path: '^src/', pathNot: inside(layers.slice(0, index + 1)) },
      ),
    ),
    forbid(
      'tools-use-each-other-by-index',
      { path: inside(tools) },
      { path: inside(tools), pathNot: ['^src/$1/', '/index\\.ts$'] },
    ),
    forbid(
      'no-nest-below-nest',
      { path: [inside(layers.slice(0, -1)), '^src/core\\.ts$'] },
      { path: 'node_modules/(@nestjs|rxjs)/' },
    ),
    forbid(
      'no-sockets-below-transport',
      { path: inside(layers.slice(0, -2)) },
      { dependencyTypes: ['core'], path: '^(net|tls|https?|http2|dgram)$' },
    ),
    forbid('portable-needs-no-node', portable, { dependencyTypes: ['core'] }),
    forbid('portable-imports-only-portable', portable, { path: portable.pathNot }),
    forbid(
      'client-needs-no-node',
      { path: '^src/(client|protocol/(client|multiplex))/' },
      { dependencyTypes: ['core'] },
    ),
    forbid(
      'ubf-loads-no-other-format',
      { path: '^src/codec/(ubf/|framing\\.ts)' },
      { path: '^src/codec/(?!ubf/)[^/]+/', reachable: true },
    ),
    forbid(
      'client-needs-no-node',
      { path: '^src/(client|protocol/(client|multiplex))/' },
      { dependencyTypes: ['core'] },
    ),
    forbid(
      'only-its-command-loads-the-language-server',
      { pathNot: '^src/lsp/' },
      { path: ['^src/lsp/', 'node_modules/vscode-'], dependencyTypesNot: ['dynamic-import'] },
    ),
    forbid('no-cycles', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    forbid('no-unresolved-imports', {}, { couldNotResolve: true }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '\\.spec\\.ts$' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'node', 'default'],
    },
  },
};
