// Runs the properties of the decoders, the parsers and multiplexing on new seeds, until the
// time is over or one fails. The round under way is finished first.
//
//   npm run fuzz -- [--seconds 60] [--seed FIRST] [SPEC...]
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '60' },
    seed: { type: 'string', default: String(randomInt(2 ** 30)) },
  },
});
const [seconds, first] = [Number(values.seconds), Number(values.seed)];
if (!(seconds > 0 && Number.isFinite(seconds) && Number.isSafeInteger(first))) {
  console.error('--seconds must be a positive number, and --seed a whole number');
  process.exit(2);
}

const withProperties = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => path.endsWith('.spec.ts') && readFileSync(path, 'utf8').includes('seeded('));
const specs =
  positionals.length > 0
    ? positionals
    : [
        ...['src/codec', 'src/protocol/multiplex', 'test/multiplex'].flatMap(withProperties),
        'src/contract/parse-contract.spec.ts',
        'src/contract/format-contract.spec.ts',
        'src/term/notation.spec.ts',
        'src/import/import.spec.ts',
      ];

const deadline = Date.now() + seconds * 1000;
let seed = first;
do {
  const { status, stdout, stderr, error } = spawnSync(
    'npm',
    ['run', '-s', 'jest', '--', '--runTestsByPath', ...specs],
    {
      env: { ...process.env, UBF_FUZZ_SEED: String(seed) },
      encoding: 'utf8',
      maxBuffer: Infinity,
    },
  );
  if (status !== 0) {
    console.error(error ?? stdout + stderr);
    console.error(
      `Seed ${seed} failed. To repeat it: npm run fuzz -- --seconds 1 --seed ${seed} ${positionals.join(' ')}`,
    );
    process.exit(1);
  }
  console.log(`seed ${seed++}: ${/^Tests: +(.*)$/m.exec(stderr)?.[1] ?? 'passed'}`);
} while (Date.now() < deadline);
