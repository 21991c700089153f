// Compares the public API of the built package with the reports in api/. With --update, rewrites them.
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';

const ENTRIES = {
  'nestjs-ubf': 'index',
  core: 'core',
  client: 'client/index',
  testing: 'testing/index',
};
const update = process.argv.includes('--update');

mkdirSync('api', { recursive: true });
for (const [name, entry] of Object.entries(ENTRIES)) {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(`dist/esm/${entry}.d.ts`),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'nodenext',
            target: 'es2023',
            strict: true,
            skipLibCheck: true,
            types: ['node'],
          },
          files: [resolve(`dist/esm/${entry}.d.ts`)],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve('api'),
        reportTempFolder: resolve('build/api'),
        // A type that is reachable without being exported is still something that users depend on.
        includeForgottenExports: true,
      },
      messages: {
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  if (!Extractor.invoke(config, { localBuild: update, printApiReportDiff: true }).succeeded) {
    console.error(`The API of ${name} has changed. If that is meant, run "npm run api:update".`);
    process.exitCode = 1;
  }
}
