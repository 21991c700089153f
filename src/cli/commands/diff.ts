import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';
import {
  compareByName,
  compareContracts,
  DEFAULT_BUDGET,
  type Comparison,
  type Finding,
} from '../../contract/compatibility/index.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { allRules } from '../../contract/syntax/tree.js';
import { schemaChanges, type SchemaChange, type SchemaFormat } from '../../schema/compare.js';
import { addressLabel, isAddress } from '../remote/address.js';
import type { CliCommand } from '../command.js';
import { jsonRpcChanges } from '../comparison/json-rpc-changes.js';
import {
  comparisonAsJson,
  printComparison,
  printSchemaNotes,
  type Peers,
} from '../comparison/report.js';
import { strandedSessions } from '../comparison/stranded-sessions.js';
import { thriftChanges } from '../comparison/thrift-changes.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, wrongUse } from '../output/exit.js';
import { RevisionLoader } from '../contracts/revision.js';
import type { Terminal } from '../output/terminal.js';

interface DiffOptions extends ContractSourceOptions {
  readonly budget: number;
  readonly peers: Peers | SchemaFormat;
  readonly strict?: boolean;
  readonly json?: boolean;
}

export const diff: CliCommand<DiffOptions> = {
  name: 'diff',
  summary: 'say whether a new contract breaks clients of the old',
  description:
    'Says whether a client written against <old> still works with a server on <new>, and exits 1 if it may not. Each break comes with the conversation that leads to it.',
  examples: [
    'ubf diff shop-1.0.con shop.con',
    'ubf diff origin/main contracts/shop.con',
    'ubf diff origin/main contracts/shop.con --peers ours',
    'ubf diff origin/main contracts/shop.con --peers pbf',
    'ubf diff v1.2.0:api/store.con contracts/shop.con --json',
    'ubf diff ubf://127.0.0.1:2000/shop contracts/shop.con',
  ],

  configure(command) {
    addContractOptions(
      command
        .argument('<old>', "a contract, REVISION:PATH in git, or a revision alone for <new>'s path")
        .argument('<new>', 'the contract that the server will have'),
    )
      .addOption(
        new Option(
          '--peers <which>',
          'whose verdict counts: any UBF peer; only nestjs-ubf ends, which match fields by name; or peers built on an exported schema',
        )
          .choices(['any', 'ours', 'pbf', 'abf'])
          .default('any'),
      )
      .option('--strict', 'count cautions as breaks, such as a change that only JSON shows')
      .option(
        '--budget <steps>',
        'the work that one comparison of types may take',
        parseBudget,
        DEFAULT_BUDGET,
      )
      .option('--json', 'write the findings as JSON');
  },

  async run(args, options, terminal) {
    const given = { old: args[0]!, new: args[1]! };
    const after = await readContract(given.new, options, terminal);
    const before = await readOld(given, options, terminal);
    // An address may hold a password among its options.
    const label = (name: string): string => (isAddress(name) ? addressLabel(name) : name);
    const names = { old: label(given.old), new: label(given.new) };
    if (allRules(before.tree).length === 0) {
      terminal.warn(
        `${names.old} has no rules to break. Compare the contracts that import its types.`,
      );
    }
    const { any, ours } = compare(before, after, options);
    const { peers } = options;
    const schemas = schemaChanges(before, after);
    const comparison =
      peers === 'any' ? any : peers === 'ours' ? ours : withSchemaBreaks(any, schemas, peers);
    const verdicts = { any: any.verdict, ours: ours.verdict };
    const stranded = strandedSessions(before, after);
    if (options.json)
      terminal.json({
        ...names,
        peers,
        verdicts,
        ...comparisonAsJson(comparison),
        stranded,
        schemas,
      });
    else {
      for (const loss of stranded) terminal.warn(`if the service is resumable, ${loss}`);
      if (peers === 'any' && any.verdict === 'safe') printSchemaNotes(schemas, terminal);
      if (peers === 'any' || peers === 'ours')
        printComparison({ any, ours }, peers, names, terminal);
      else printComparison({ any: comparison, ours: comparison }, 'any', names, terminal);
    }
    return comparison.verdict === 'safe' ? Exit.fine : Exit.finding;
  },
};

function compare(
  before: CompiledContract,
  after: CompiledContract,
  { budget, strict }: DiffOptions,
): Record<Peers, Comparison> {
  const byPlace = compareContracts(before, after, { budget });
  const cautions = [...byPlace.cautions, ...jsonRpcChanges(before, after, budget)];
  // A contract that has `@thrift` has Thrift's peers, whichever others are asked about.
  const thrift = thriftChanges(before, after);
  const any = withBreaks({ ...byPlace, cautions }, 'thrift', thrift);
  const ours = withBreaks(compareByName(before, after, { budget }), 'thrift', thrift);
  return strict ? { any: strictly(any), ours: strictly(ours) } : { any, ours };
}

function withBreaks(
  comparison: Comparison,
  kind: Finding['kind'],
  problems: readonly string[],
): Comparison {
  if (problems.length === 0) return comparison;
  const breaks = problems.map((summary) => ({ kind, summary, alsoIn: [] }));
  return { ...comparison, verdict: 'breaking', findings: [...comparison.findings, ...breaks] };
}

/** A peer that is built on a schema breaks where any other does, and where the schema changes. */
function withSchemaBreaks(
  comparison: Comparison,
  changes: readonly SchemaChange[],
  format: SchemaFormat,
): Comparison {
  const problems = changes.flatMap((each) => (each.formats.includes(format) ? each.problem : []));
  return withBreaks(comparison, 'schema', problems);
}

/** The verdict alone decides the exit code, so `--strict` works on the verdict. */
function strictly({ verdict, findings, cautions }: Comparison): Comparison {
  if (verdict === 'breaking' || cautions.length === 0) return { verdict, findings, cautions };
  const isSure = cautions.some(({ kind }) => kind !== 'undecided');
  return { verdict: isSure ? 'breaking' : 'undecided', findings, cautions };
}

/** A file or a server if the argument names one, and else a git revision. */
async function readOld(
  names: { old: string; new: string },
  options: DiffOptions,
  terminal: Terminal,
): Promise<CompiledContract> {
  if (isAddress(names.old) || isFile(names.old)) return readContract(names.old, options, terminal);
  // A colon inside braces is part of the revision, as in `main@{2024-05-01 12:00}`.
  const [, revision = names.old, named] = /^((?:[^:{]|\{[^}]*\})+):(.+)$/s.exec(names.old) ?? [];
  if (named === undefined && isAddress(names.new)) {
    throw wrongUse(
      `there is no file ${names.old}. If it is a revision, add a path: ${names.old}:PATH`,
    );
  }
  const loader = RevisionLoader.open(revision, named === undefined ? dirname(names.new) : '.');
  if (typeof loader === 'string')
    throw wrongUse(`there is no file ${names.old}, and it cannot be read from git: ${loader}`);
  // As in git, a path starts at the top of the repository unless it opens with `./` or `../`.
  const path =
    named === undefined
      ? resolve(names.new)
      : resolve(/^\.\.?\//.test(named) ? '.' : loader.root, named);
  if (!loader.blobAt(path))
    throw wrongUse(`cannot read ${loader.nameOf(path)}: that revision has no such file`);

  // A file of types may be newer than the revision. If the old contract needs it, it will say so.
  const imports = options.import?.filter((each) => loader.has(each.path));
  const contract = await readContract(path, { ...options, import: imports }, terminal, { loader });
  for (const file of loader.unversioned) {
    terminal.warn(`git does not keep ${file}, so both sides use it as it is now`);
  }
  return contract;
}

/** A branch may well have a folder's name. */
function isFile(path: string): boolean {
  try {
    return !statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function parseBudget(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 1 up.');
}
