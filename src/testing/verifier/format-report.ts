import { printable } from '../../term/format.js';
import type {
  FailureKind,
  Gap,
  ReportedTurn,
  TransitionCount,
  VerifyFailure,
  VerifyReport,
} from './report.js';

/** Gives a text a colour, where there is colour. */
export type Paint = (style: 'red' | 'green' | 'yellow' | 'dim', text: string) => string;

const HEADLINES: Readonly<Record<FailureKind, string>> = {
  wrong_reply: 'a wrong reply',
  wrong_state: 'a wrong next state',
  wrong_event: 'a wrong event',
  crash: 'a crash',
  timeout: 'no reply',
  refused_legal: 'a legal request was refused',
  accepted_illegal: 'an illegal request was not refused',
  moved_on_refusal: 'a refusal changed the state',
  missed_coverage: 'too little was reached',
};

const MOST_LOG_LINES = 8;
const MOST_GAPS = 10;

export function formatReport(report: VerifyReport, paint: Paint = (_, text) => text): string {
  const { failure, conversations, calls, refusals, seed } = report;
  const service = printable(report.service);
  if (failure && failure.kind !== 'missed_coverage') {
    return [
      `${service}: ${paint('red', 'failed')} in conversation ${conversations}, with seed ${seed}: ${HEADLINES[failure.kind]}`,
      ...failureLines(failure, paint),
      '',
      ...summaryLines(report),
    ].join('\n');
  }
  const { reached, missed } = report.transitions;
  const width = Math.max(6, ...reached.map(({ count }) => String(count).length));
  const verdict = failure
    ? `${paint('red', 'failed')}: ${HEADLINES[failure.kind]} in`
    : report.gaps.length > 0
      ? `${paint('yellow', 'shallow')}: part of the service went untested in`
      : paint('green', 'passed');
  return [
    `${service}: ${verdict} ${counted(conversations, 'conversation')}, with seed ${seed}: ${counted(calls, 'call')}, and ${counted(refusals, 'illegal request')} refused`,
    '',
    ...(failure ? [...indented(failure.message), ''] : []),
    ...gapLines(report.gaps),
    ...summaryLines(report),
    '',
    ...reached.map((each) => `  ${String(each.count).padStart(width)}  ${transitionText(each)}`),
    ...missed.map(
      (each) => `  ${paint('yellow', 'missed'.padStart(width))}  ${transitionText(each)}`,
    ),
  ].join('\n');
}

export function shallowWarning(report: VerifyReport): string {
  return [
    `${printable(report.service)}: verify found no fault with seed ${report.seed}, but it was shallow.`,
    '',
    ...gapLines(report.gaps),
    ...summaryLines(report),
    '',
    "With `coverage: 'rules'` such a run fails, and with `coverage: 'none'` it gives no warning.",
  ].join('\n');
}

/** Those that hide states come first, since the others may open with them. */
function gapLines(gaps: readonly Gap[]): string[] {
  if (gaps.length === 0) return [];
  const sorted = gaps.toSorted((a, b) => b.leadsTo.length - a.leadsTo.length);
  const more = gaps.length - MOST_GAPS;
  return [
    'It did not get past:',
    ...sorted.slice(0, MOST_GAPS).flatMap((gap) => indented(`${gapText(gap)}\n  ${advice(gap)}`)),
    ...(more > 0 ? [`  and ${more} more`] : []),
    '',
  ];
}

function gapText({ state, request, calls, replies, leadsTo }: Gap): string {
  const answers =
    replies.length > 0 ? `, and only ever gave ${replies.map(called).join(' or ')}` : '';
  const fate = calls === 0 ? 'was never sent' : `was sent ${counted(calls, 'time')}${answers}`;
  const behind = leadsTo.length > 0 ? `. It is the way to ${leadsTo.join(' and ')}` : '';
  return `${state ?? 'any state'}: ${called(request)} ${fate}${behind}.`;
}

function advice({ calls, supply, supplied }: Gap): string {
  if (calls === 0) return 'Give it more `runs` or `steps`.';
  if (supply.length > 0) {
    const values = supply.map((name) => `${name}: [...]`).join(', ');
    return `Supply what the service accepts: values: { ${values} }, or --value '${supply[0]}=...'.`;
  }
  return supplied.length > 0
    ? `Check the values given for ${supplied.join(' and ')}, and any \`metadata\` that it needs.`
    : 'It takes no values: it may need `metadata`, data set up in `beforeEach`, or more `steps`.';
}

function called(name: string): string {
  return name.endsWith(')') ? name : `${name}()`;
}

function failureLines(failure: VerifyFailure, paint: Paint): string[] {
  const { conversation, originalLength, shrinking, message, serverLog } = failure;
  const length = counted(conversation.length, 'message');
  const how = {
    complete:
      conversation.length < originalLength ? `${length}, shrunk from ${originalLength}` : length,
    cut_short: `${length}, from ${originalLength}; shrinking was cut short`,
    unrepeatable: `${length}; it did not fail again, so it was not shrunk`,
  }[shrinking];
  const width = Math.max(...conversation.map(({ state }) => printable(state).length));
  const number = (i: number): string => String(i + 1).padStart(String(conversation.length).length);
  const log = serverLog.flatMap((entry) => indented(entry).slice(0, MOST_LOG_LINES));
  return [
    '',
    `The conversation (${how}):`,
    ...conversation.map(
      (turn, i) =>
        `  ${number(i)}. ${paint('dim', printable(turn.state).padEnd(width))}  ${turnText(turn)}`,
    ),
    '',
    ...indented(message),
    ...(log.length > 0 ? ['', 'The server logged:', ...log] : []),
  ];
}

function turnText({ kind, sent, reply, next }: ReportedTurn): string {
  if (kind === 'event') return `EVENT ${sent}`;
  const answer = reply ?? (next === undefined ? 'no reply' : 'refused');
  return `${sent}${kind === 'illegal' ? ' (illegal)' : ''} => ${answer}${next === undefined ? '' : ` & ${printable(next)}`}`;
}

function summaryLines({ states, transitions, events }: VerifyReport): string[] {
  const share = (
    label: string,
    { reached, missed }: Record<'reached' | 'missed', readonly unknown[]>,
  ): string => `${label.padEnd(12)} ${reached.length} of ${reached.length + missed.length}`;
  const names = (list: readonly string[]): string => list.map((name) => printable(name)).join(', ');
  const named = (label: string, all: VerifyReport['states']): string[] =>
    all.reached.length + all.missed.length === 0
      ? []
      : [
          share(label, all) +
            (all.reached.length > 0 ? `: ${names(all.reached)}` : '') +
            (all.missed.length > 0 ? `; missed ${names(all.missed)}` : ''),
        ];
  return [
    ...named('states', states),
    ...named('events', events),
    share('transitions', transitions),
  ];
}

export function transitionText({ state, request, reply, next }: TransitionCount): string {
  return printable(
    `${state ?? 'any state'}: ${called(request)} => ${called(reply)}${next === undefined ? '' : ` & ${next}`}`,
  );
}

function indented(text: string): string[] {
  return text.split('\n').map((line) => `  ${printable(line, 500)}`);
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
