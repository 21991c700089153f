import { printAtom } from '../../contract/syntax/print.js';
import { UbfBreachError, type Breach } from '../../protocol/breach.js';
import { formatTerm, printable } from '../../term/format.js';
import { asBuffer, isBinary, type Term } from '../../term/term.js';
import type { Entry } from '../../transport/dialogue.js';
import { Exit } from './exit.js';
import type { Terminal } from './terminal.js';
import { forPeople, shown } from '../../term/typed-term.js';

/** `typed` leaves out what the person has just typed. */
export type TranscriptStyle = 'text' | 'typed' | 'json';

/** Shows what happens in a session: as a contract would write it, or as a line of JSON each. */
export class Transcript {
  exit: Exit = Exit.fine;

  constructor(
    private readonly terminal: Terminal,
    private readonly style: TranscriptStyle,
  ) {}

  record(entry: Entry): void {
    const { terminal } = this;
    if (this.style === 'json') terminal.json(asJson(entry), 0);
    if (entry.type === 'breach') {
      this.exit = Exit.finding;
      const { breach } = entry;
      const isFailure = breach.reason !== undefined && !breach.mismatch;
      terminal.error(
        isFailure
          ? `${breach.message} (status ${breach.status})`
          : new UbfBreachError({ ...partsOf(breach), got: forPeople(breach.got) }).message,
      );
    } else if (this.style !== 'json') terminal.print(this.line(entry));
  }

  private line(entry: Exclude<Entry, { type: 'breach' }>): string {
    const { terminal } = this;
    const dim = (text: string): string => terminal.paint('dim', text);
    switch (entry.type) {
      case 'welcome':
        return `${dim('startSession =>')} {ok, ${shown(entry.welcome)}}`;
      case 'event':
        return `${terminal.paint('yellow', entry.from === 'server' ? 'EVENT =>' : 'EVENT <=')} ${shown(entry.event)}`;
      case 'item':
        return `${dim('item =>')} ${shown(entry.item)}`;
      case 'reply': {
        const { request, reply, state, wasStreamed } = entry;
        const count = wasStreamed ? (reply as readonly Term[]).length : 0;
        return [
          dim(this.style === 'typed' ? '=>' : `${formatTerm(forPeople(request))} =>`),
          count > 0 ? dim(`${count} ${count === 1 ? 'item' : 'items'}`) : shown(reply),
          ...(state === undefined ? [] : [dim('&'), terminal.paint('cyan', shownState(state))]),
        ].join(' ');
      }
    }
  }
}

export function shownState(state: string): string {
  return printable(printAtom(state));
}

function partsOf({ blame, service, state, expected, mismatch }: Breach): Omit<Breach, 'got'> {
  return { blame, service, state, expected, mismatch };
}

function asJson(entry: Entry): object {
  const { type } = entry;
  const value = 'plain' in entry && entry.plain ? jsonValue(entry.plain.value) : undefined;
  switch (entry.type) {
    case 'welcome':
      return { type, welcome: shown(entry.welcome) };
    case 'event':
      return { type, from: entry.from, event: shown(entry.event), value };
    case 'item':
      return { type, item: shown(entry.item), value };
    case 'reply':
      return {
        type,
        request: shown(entry.request),
        reply: shown(entry.reply),
        value,
        state: entry.state,
      };
    case 'breach': {
      const { got, status, details } = entry.breach;
      return { type, ...partsOf(entry.breach), got: shown(got), status, details };
    }
  }
}

function jsonValue(value: unknown): unknown {
  if (value === undefined) return null;
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value) || value instanceof Map)
    return [...(value as Iterable<unknown>)].map(jsonValue);
  if (value instanceof Date) return value.toISOString();
  const term = value as Term;
  if (isBinary(term)) return { $base64: asBuffer(term).toString('base64') };
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, jsonValue(each)]));
}
