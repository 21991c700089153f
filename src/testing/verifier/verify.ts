import type { MetadataSource } from '../../client/caller.js';
import { FORMATS } from '../../codec/formats.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { mergeMetadata } from '../../protocol/metadata.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import type { Route } from '../../transport/connect.js';
import { Conversation, type Fault } from './conversation.js';
import { Explorer } from './explorer.js';
import { formatReport, transitionText } from './format-report.js';
import type { Shortfall } from './gaps.js';
import type { ReportedTurn, VerifyFailure, VerifyReport } from './report.js';
import { Shrinker, type Counterexample, type Replay } from './shrinker.js';
import type { Turn } from './step.js';
import { resolveVerifyOptions, type VerifyOptions, type VerifySettings } from './verify-options.js';

/** Long enough that a request can be pasted into `ubf call`. */
const LONGEST_TERM = 2_000;

/** For a server in this process: what has happened inside it since this was last called. */
export type ServerProbe = () => { readonly serverLog: readonly string[]; readonly fault?: Fault };

/** What a caller has beside the user's options. */
export interface Surroundings {
  readonly probe?: ServerProbe;
  /** The client's own. */
  readonly metadata?: MetadataSource;
}

/** What one look at a server tells. */
interface Survey {
  readonly contract: CompiledContract;
  /** Where a session begins, if the server does not say so each time. */
  readonly firstState: string;
  /** Its peers know no UBF(c), so a refusal cannot be told from a reply. */
  readonly isNative: boolean;
}

/**
 * Tests the server at the end of a route against its contract. A fault of the server's is in the
 * report; this throws only if the test cannot be run.
 */
export async function verify(
  given: Route,
  options: VerifyOptions = {},
  { probe = () => ({ serverLog: [] }), metadata }: Surroundings = {},
): Promise<VerifyReport> {
  const settings = resolveVerifyOptions(options);
  const withMetadata = async (route: Route): Promise<Route> => {
    const layers: unknown[] = [];
    for (const each of [metadata, settings.metadata])
      layers.push(typeof each === 'function' ? await each() : each);
    return { ...route, destination: { ...route.destination, metadata: mergeMetadata(...layers) } };
  };
  const { contract, firstState, isNative } = await survey(
    await withMetadata(given),
    settings.timeout,
  );
  const service = printable(contract.name);
  const explorer = new Explorer(contract, { ...settings, illegal: settings.illegal && !isNative });
  // A session that was simply where its connection began must not be asked for by name now.
  const hadName =
    given.destination.service !== undefined || typeof given.destination.contract === 'object';
  const route: Route = {
    ...given,
    destination: { ...(!hadName && { startSession: false }), ...given.destination, contract },
  };

  /** Gives the error if there is no session to be had. */
  const hold = async (
    talk: (conversation: Conversation) => Promise<void>,
  ): Promise<Conversation | Error> => {
    await settings.beforeEach();
    probe();
    const own = await withMetadata(route);
    const conversation = await Conversation.open(own, settings.timeout).catch(asError);
    if (!(conversation instanceof Conversation)) return conversation;
    try {
      conversation.begin(firstState);
      await talk(conversation);
    } finally {
      await conversation.close();
    }
    return conversation;
  };
  const counterexampleIn = (conversation: Conversation): Counterexample | undefined => {
    const { serverLog, fault: hidden } = probe();
    const fault = conversation.fault ?? hidden;
    return fault && { turns: conversation.turns, fault, serverLog };
  };
  const replay: Replay = async (steps) => {
    const held = await hold(async (conversation) => {
      for (const step of steps) await conversation.play(step, explorer.allows);
      await conversation.catchUp();
    });
    if (!(held instanceof Conversation)) return 'gone';
    return counterexampleIn(held) ?? 'passed';
  };

  let conversations = 0;
  let failure: VerifyFailure | undefined;
  let last: Conversation | undefined;
  let obstacle: Error | undefined;
  while (conversations < settings.runs && !failure) {
    const held = await hold((conversation) => explorer.explore(conversation));
    if (!(held instanceof Conversation)) {
      if (!last) throw held;
      const fault = { kind: 'crash', message: `after this conversation, ${held.message}` } as const;
      failure = failureOf(
        { turns: last.turns, fault, serverLog: [], shrinking: 'unrepeatable' },
        last,
      );
      break;
    }
    conversations++;
    last = held;
    obstacle ??= held.obstacle;
    const found = counterexampleIn(held);
    if (!found) continue;
    const shrinker = new Shrinker(found, replay, explorer, performance.now() + settings.shrinkTime);
    failure = failureOf(await shrinker.run(), held);
  }

  const summary = explorer.coverage.summary();
  if (!failure && summary.calls === 0) {
    const why =
      obstacle?.message ??
      `the contract has none for state '${printable(firstState)}', or all are skipped`;
    throw new UbfError(
      'invalid_setup',
      `${service}: nothing was verified, as no request could be sent: ${why}`,
    );
  }
  const shortfall = explorer.shortfall();
  // A run that a fault has cut short says nothing of what could be reached.
  const gaps = failure ? [] : shortfall.gaps;
  failure ??= missedCoverage(shortfall, settings.coverage);
  const report = {
    service: contract.name,
    seed: settings.seed,
    conversations,
    ...summary,
    gaps,
    ...(failure && { failure }),
  };
  return Object.defineProperty(report, 'toString', { value: () => formatReport(report) });
}

async function survey(route: Route, timeout: number): Promise<Survey> {
  const destination = {
    ...route.destination,
    contract: route.destination.contract ?? 'remote',
  } as const;
  const conversation = await Conversation.open({ ...route, destination }, timeout);
  try {
    const { contract, format } = conversation;
    if (conversation.state === undefined) await conversation.catchUp();
    return {
      contract,
      firstState: conversation.state ?? contract.firstState.name,
      isNative: Object.values(FORMATS).some(({ name, native }) => name === format && native),
    };
  } finally {
    await conversation.close();
  }
}

function missedCoverage(
  { states, rules, transitions }: Shortfall,
  wanted: VerifySettings['coverage'],
): VerifyFailure | undefined {
  const missed = {
    none: [],
    states,
    rules: [...states, ...rules],
    transitions: [...new Set([...states, ...rules, ...transitions.map(transitionText)])],
  }[wanted];
  if (missed.length === 0) return undefined;
  return {
    kind: 'missed_coverage',
    message: [`all ${wanted} had to be reached, and it missed:`, ...missed].join('\n  '),
    conversation: [],
    originalLength: 0,
    shrinking: 'complete',
    serverLog: [],
  };
}

function failureOf(
  { turns, fault, serverLog, shrinking }: Counterexample & Pick<VerifyFailure, 'shrinking'>,
  original: Conversation,
): VerifyFailure {
  const conversation = turns.map((turn) => reported(turn, original.contract));
  return { ...fault, conversation, originalLength: original.turns.length, shrinking, serverLog };
}

function reported(
  { step, state, sent, reply, next }: Turn,
  contract: CompiledContract,
): ReportedTurn {
  return {
    kind: step.kind,
    state,
    sent: formatTerm(withoutSecrets(contract, 'client', sent), LONGEST_TERM),
    ...(reply !== undefined && { reply: formatTerm(withoutSecrets(contract, 'server', reply)) }),
    ...(next !== undefined && { next }),
  };
}
