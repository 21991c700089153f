// npm run bench [-- ID… --json --smoke --move --worst PATTERN]. docs/performance.md has the method.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { reportHandOver } from './hand-over.js';
import { reportChecks, reportCodecs, reportGrowth } from './parts.js';
import { reportThrift } from './thrift.js';
import { race } from './race.js';
import { PEER_NAMES, SCENARIOS, type Round } from './scenarios.js';
import { median, printTable, shown } from './statistics.js';
import { reportWorstCases } from './worst-cases.js';

const { values: flags, positionals: ids } = parseArgs({
  options: {
    json: { type: 'boolean' },
    smoke: { type: 'boolean' },
    move: { type: 'boolean' },
    worst: { type: 'string' },
  },
  allowPositionals: true,
});
const unknown = ids.find((id) => !SCENARIOS.some((scenario) => scenario.id === id));
if (unknown !== undefined) {
  console.error(
    `There is no scenario ${unknown}. They are: ${SCENARIOS.map(({ id }) => id).join(', ')}.`,
  );
  process.exit(2);
}

if (flags.worst !== undefined) {
  await reportWorstCases(flags.smoke ? 0.001 : 1, new RegExp(flags.worst));
  process.exit(0);
}

const sessionsToMove = flags.smoke ? 100 : 10_000;
if (flags.move) {
  await reportHandOver(sessionsToMove);
  process.exit(0);
}

// A smoke run only shows that everything starts; its figures mean nothing.
const effort = flags.smoke
  ? { warmUp: 10, rounds: 1, round: 10 }
  : { warmUp: 2000, rounds: 7, round: 700 };
const isFull = !flags.json && ids.length === 0;
const rateOf = (rounds: readonly Round[]): number => median(rounds.map(({ rate }) => rate));

const results: { id: string; ours: number; peer: number; ratio: number }[] = [];
const rows: string[][] = [];
for (const scenario of SCENARIOS.filter(({ id }) => ids.length === 0 || ids.includes(id))) {
  const { id, target } = scenario;
  const formats = ['ubf', ...(isFull && !flags.smoke ? (scenario.formats ?? []) : [])];
  const [peer, ...ours] = await race(scenario, [scenario.peer, ...formats], effort);
  results.push({
    id,
    ours: rateOf(ours[0]!),
    peer: rateOf(peer!),
    ratio: rateOf(ours[0]!) / rateOf(peer!),
  });
  for (const [index, rounds] of [peer!, ...ours].entries()) {
    const rates = rounds.map(({ rate }) => rate);
    rows.push([
      index === 0 ? id : '',
      formats[index - 1] ?? PEER_NAMES[scenario.peer],
      shown(rateOf(rounds)),
      `${shown(Math.min(...rates))}–${shown(Math.max(...rates))}`,
      shown(median(rounds.map(({ p50 }) => p50))),
      shown(median(rounds.map(({ p99 }) => p99))),
      index === 0 ? '' : (rateOf(rounds) / rateOf(peer!)).toFixed(2),
      index === 1 ? `≥ ${target}` : '',
    ]);
  }
}

if (flags.json) console.log(JSON.stringify(results, null, 2));
else {
  console.log(`Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0]?.model}`);
  printTable(
    'Operations a second',
    ['Scenario', 'Transport', 'Median', 'Range', 'p50 ms', 'p99 ms', 'Ratio', 'Aim'],
    rows,
  );
}
if (isFull) {
  const milliseconds = flags.smoke ? 1 : 300;
  await reportCodecs(milliseconds);
  await reportThrift(milliseconds);
  await reportChecks(results.find(({ id }) => id === 'small-64')!.ours, milliseconds);
  await reportGrowth(milliseconds, flags.smoke ? 0.01 : 1);
  await reportHandOver(sessionsToMove);
  await reportWorstCases(flags.smoke ? 0.001 : 1);
}
