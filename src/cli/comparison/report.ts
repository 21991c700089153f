import type { Comparison, Conversation, Finding } from '../../contract/compatibility/index.js';
import { printAtom } from '../../contract/syntax/print.js';
import type { SchemaChange } from '../../schema/compare.js';
import { formatTerm, printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import type { Terminal } from '../output/terminal.js';

const LONGEST_MESSAGE = 400;

/** Whom a verdict is for: any UBF peer, or this package's ends on a multiplexed connection. */
export type Peers = 'any' | 'ours';

/** Writes each finding with the conversation that leads to it, and last the verdict that the exit code follows. */
export function printComparison(
  comparisons: Readonly<Record<Peers, Comparison>>,
  peers: Peers,
  names: { readonly old: string; readonly new: string },
  terminal: Terminal,
): void {
  const { verdict, findings, cautions } = comparisons[peers];
  for (const finding of findings) {
    const label =
      finding.kind === 'undecided'
        ? terminal.paint('yellow', 'undecided')
        : terminal.paint('red', 'break');
    printFinding(label, finding, terminal);
  }
  for (const caution of cautions)
    printFinding(terminal.paint('yellow', 'caution'), caution, terminal, true);
  printOtherVerdict(comparisons, peers, terminal);

  const undecided = findings.filter(({ kind }) => kind === 'undecided').length;
  const tally = [
    ...counted(findings.length - undecided, 'break'),
    ...counted(undecided, 'open question'),
    ...counted(cautions.length, 'caution'),
  ].join(', ');
  const [colour, claim] = (
    {
      safe: ['green', 'still works'],
      breaking: ['red', 'can fail'],
      undecided: ['yellow', 'may or may not work'],
    } as const
  )[verdict];
  const who = verdict !== 'safe' && findings.length === 0 ? 'some clients' : 'a client';
  const sentence = `${who} of ${shown(names.old)} ${claim} with a server on ${shown(names.new)}`;
  terminal.print(`${terminal.paint(colour, verdict)}: ${sentence}${tally && ` (${tally})`}`);
}

/** Names what breaks only the peers that are built on an exported schema. Most services have none. */
export function printSchemaNotes(changes: readonly SchemaChange[], terminal: Terminal): void {
  for (const { formats, problem } of changes)
    terminal.print(
      `note: breaking for ${formats.join(' and ')} peers: ${shown(problem)} (see --peers ${formats[0]})`,
    );
}

/** Says whom a change is safe for, where that is not the same for all. */
function printOtherVerdict(
  { any, ours }: Readonly<Record<Peers, Comparison>>,
  peers: Peers,
  terminal: Terminal,
): void {
  if (any.verdict === ours.verdict) return;
  terminal.print(
    peers === 'any'
      ? `note: ${ours.verdict} between nestjs-ubf ends, which match fields by name (see --peers ours)`
      : `note: ${any.verdict} for other UBF peers, which match fields by place (see --peers any)`,
  );
}

function printFinding(
  label: string,
  finding: Finding,
  terminal: Terminal,
  isCaution = false,
): void {
  const { state, alsoIn, summary, conversation, reason } = finding;
  const states = state === undefined ? '' : [state, ...alsoIn].map(printAtom).join(', ');
  const place = states && ` in ${alsoIn.length > 0 ? 'states' : 'state'} ${printable(states)}`;
  terminal.print(`${label}${place}: ${terminal.paint('bold', shown(summary))}`);
  if (isCaution && conversation) {
    terminal.print(
      `    only if a start hook begins the session in ${shown(printAtom(conversation.start))}`,
    );
  }
  for (const line of linesOf(conversation)) terminal.print(`    ${terminal.paint('dim', line)}`);
  const lines = messagesOf(finding);
  for (const line of lines.slice(0, -1)) terminal.print(`    ${line}`);
  if (lines.length > 0) terminal.print(`  ${terminal.paint('red', `> ${lines.at(-1)}`)}`);
  if (reason !== undefined) terminal.print(`    ${shown(reason)}`);
  terminal.print();
}

function linesOf(conversation: Conversation | undefined): string[] {
  return conversation?.exchanges.flatMap((exchange) => messagesOf(exchange)) ?? [];
}

function messagesOf({ request, reply, next, event, from = 'server' }: Partial<Finding>): string[] {
  const line = (sender: string, term: Term | undefined, after = ''): string[] =>
    term === undefined ? [] : [`${sender}  ${formatTerm(term, LONGEST_MESSAGE)}${after}`];
  return [
    ...line('client', request),
    ...line('server', reply, next === undefined ? '' : ` & ${shown(printAtom(next))}`),
    ...line(from, event, '  (event)'),
  ];
}

/** The same for a script. Terms are written whole, in the notation of contracts. */
export function comparisonAsJson({ verdict, findings, cautions }: Comparison): object {
  const text = (term: Term | undefined): string | undefined =>
    term === undefined ? undefined : formatTerm(term, Infinity);
  const asJson = (finding: Finding): object => ({
    kind: finding.kind,
    summary: finding.summary,
    state: finding.state,
    alsoIn: finding.alsoIn,
    start: finding.conversation?.start,
    conversation: (finding.conversation?.exchanges ?? []).map(({ request, reply, next }) => ({
      request: text(request),
      reply: text(reply),
      next,
    })),
    request: text(finding.request),
    reply: text(finding.reply),
    next: finding.next,
    event: text(finding.event),
    from: finding.from,
    reason: finding.reason,
  });
  return { verdict, findings: findings.map(asJson), cautions: cautions.map(asJson) };
}

function shown(text: string): string {
  return printable(text, LONGEST_MESSAGE);
}

function counted(count: number, noun: string): string[] {
  return count === 0 ? [] : [`${count} ${noun}${count === 1 ? '' : 's'}`];
}
