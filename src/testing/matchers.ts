import { isObservable, lastValueFrom } from 'rxjs';
import { STOP } from '../contract/syntax/tree.js';
import type { UbfCaller } from '../nest/client/client-session.js';
import { UbfBreachError } from '../protocol/breach.js';
import { startRealTimer, stopTimer } from '../protocol/scheduling.js';
import { asError, isError, UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { checkOptions, duration, either, must, oneOf, text } from '../term/options.js';
import type { BreachDetails } from './matcher-types.js';
import { recordOf, type EventRecord } from './recorded-events.js';

/** The part of jest's matcher context that is used here. */
interface Context {
  readonly isNot?: boolean;
  readonly promise?: string;
  equals(a: unknown, b: unknown): boolean;
  readonly utils: {
    matcherHint(name: string, received?: string, expected?: string, options?: object): string;
    printExpected(value: unknown): string;
    printReceived(value: unknown): string;
  };
}

interface Verdict {
  pass: boolean;
  message(): string;
}

/** Less than jest's own time-out, so that the matcher's message is the one that is shown. */
const EVENT_TIMEOUT = 2_000;
const MOST_EVENTS_SHOWN = 20;

function toBeInState(this: Context, subject: unknown, state: unknown): Verdict {
  if (typeof subject !== 'object' || subject === null || !('state' in subject))
    throw misuse(this, 'toBeInState', 'a client or a session', subject);
  const { printExpected, printReceived } = printers(this);
  const actual = stateOf(subject);
  return verdict(this, actual === state, ['toBeInState', 'client', 'state'], () => [
    `Expected state: ${not(this)}${printExpected(state)}`,
    actual === undefined
      ? 'It has no state: it is not connected, or no reply has named one yet.'
      : `Received state: ${printReceived(actual)}`,
  ]);
}

function stateOf(subject: object): string | undefined {
  const record = recordOf(subject);
  const { state } = subject as Partial<UbfCaller>;
  return state ?? (record?.stopped && !record.ended ? STOP : undefined);
}

async function toBreakContract(
  this: Context,
  subject: unknown,
  blame?: 'client' | 'server',
  details: BreachDetails = {},
): Promise<Verdict> {
  const ending = endingOf(this, subject);
  checkOptions(
    'toBreakContract',
    { blame, ...details },
    {
      blame: oneOf('client', 'server'),
      state: text,
      reason: either(
        text,
        must('a RegExp', (value) => typeof (value as RegExp | null)?.test === 'function'),
      ),
    },
  );
  const { state, reason } = details;
  const { error, reply } = await ending;
  const breach = error instanceof UbfBreachError ? error : undefined;
  const hasReason = (actual: string | undefined): boolean =>
    actual !== undefined &&
    (typeof reason === 'string' ? actual.includes(reason) : actual.search(reason!) >= 0);
  const pass =
    breach !== undefined &&
    (blame === undefined || breach.blame === blame) &&
    (state === undefined || breach.state === state) &&
    (reason === undefined || hasReason(breach.reason));
  const { printExpected, printReceived } = printers(this);
  const wanted = [
    `a breach by ${blame ? `the ${blame}` : 'either end'}`,
    state === undefined ? [] : `in state ${printExpected(state)}`,
    reason === undefined ? [] : `for the reason ${printExpected(reason)}`,
  ];
  return verdict(this, pass, ['toBreakContract', 'call', blame ? 'blame' : ''], () => [
    `Expected: ${not(this)}${wanted.flat().join(' ')}`,
    error
      ? `Received: ${breach ? '' : `no breach, but ${error.name}: `}${error.message}`
      : `Received: the reply ${printReceived(reply)}`,
  ]);
}

function endingOf(context: Context, call: unknown): Promise<{ error?: Error; reply?: unknown }> {
  // Behind `.rejects`, jest has already taken the error out of the promise.
  if (isError(call)) return Promise.resolve({ error: call });
  const promise = isObservable(call) ? lastValueFrom(call, { defaultValue: undefined }) : call;
  if (typeof (promise as PromiseLike<unknown> | null)?.then !== 'function')
    throw misuse(context, 'toBreakContract', 'a call that has not been awaited', call);
  return Promise.resolve(promise).then(
    (reply) => ({ reply }),
    (thrown: unknown) => ({ error: asError(thrown) }),
  );
}

async function toReceiveEvent(
  this: Context,
  subject: unknown,
  event: unknown,
  options: { timeout?: number } = {},
): Promise<Verdict> {
  const { record, timeout } = watch(this, 'toReceiveEvent', subject, options);
  const holds = (): boolean => record.events.some((each) => this.equals(each, event));
  await (this.isNot ? catchUp(subject, timeout) : record.until(holds, timeout));
  return verdict(this, holds(), ['toReceiveEvent', 'client', 'event'], () => [
    `Expected: ${not(this)}${this.utils.printExpected(event)}`,
    ...received(this, record, subject),
  ]);
}

async function toReceiveEvents(
  this: Context,
  subject: unknown,
  events: readonly unknown[],
  options: { timeout?: number } = {},
): Promise<Verdict> {
  const { record, timeout } = watch(this, 'toReceiveEvents', subject, options);
  if (!Array.isArray(events)) throw misuse(this, 'toReceiveEvents', 'an array of events', events);
  if (!this.isNot) await record.until(() => record.events.length >= events.length, timeout);
  await catchUp(subject, timeout);
  const same = (i: number): boolean =>
    i < record.events.length && this.equals(record.events[i], events[i]);
  const differs = events.findIndex((_, i) => !same(i));
  const pass = differs < 0 && record.events.length === events.length;
  return verdict(this, pass, ['toReceiveEvents', 'client', 'events'], () => [
    `Expected: ${not(this)}${count(events.length)}`,
    ...listed(events, printers(this).printExpected),
    ...received(this, record, subject),
    ...(pass ? [] : [`They first differ at event ${(differs < 0 ? events.length : differs) + 1}.`]),
  ]);
}

function watch(
  context: Context,
  name: string,
  subject: unknown,
  options: { timeout?: number },
): { record: EventRecord; timeout: number } {
  const { timeout = EVENT_TIMEOUT } = checkOptions(name, options, { timeout: duration });
  const record = typeof subject === 'object' && subject !== null ? recordOf(subject) : undefined;
  if (record) return { record, timeout };
  const wanted = 'a client or a session from bootUbf() or UbfMock, or one given to recordEvents()';
  throw misuse(context, name, wanted, subject);
}

/** Events and replies keep their order, so after a round trip every event sent so far has come. */
async function catchUp(subject: unknown, timeout: number): Promise<void> {
  const { meta } = subject as Partial<UbfCaller>;
  const { ended, stopped } = recordOf(subject as object)!;
  // A client whose session is over would open a new one for the question.
  if (!meta || ended || stopped) return;
  let isBack = false;
  await new Promise<void>((resolve) => {
    const timer = startRealTimer(timeout, resolve);
    const back = (): void => {
      isBack = true;
      stopTimer(timer);
      resolve();
    };
    // A refusal has made the round trip too, and a closed session has had all that it will.
    meta.help().then(back, back);
  });
  if (!isBack)
    throw new UbfError('timeout', `the server was silent for ${timeout} ms, so events may be owed`);
}

function received(context: Context, { events, ended }: EventRecord, subject: unknown): string[] {
  const state = stateOf(subject as object);
  const now = ended ? 'it has closed' : state && `it is in state '${printable(state)}'`;
  return [
    `Received: ${count(events.length)}${now ? `, and ${now}` : ''}`,
    ...listed(events, printers(context).printReceived),
  ];
}

function listed(events: readonly unknown[], print: (value: unknown) => string): string[] {
  const lines = events.slice(0, MOST_EVENTS_SHOWN).map((event, i) => `  ${i + 1}. ${print(event)}`);
  const more = events.length - lines.length;
  return more > 0 ? [...lines, `  and ${more} more`] : lines;
}

const count = (events: number): string => `${events || 'no'} event${events === 1 ? '' : 's'}`;
const not = ({ isNot }: Context): string => (isNot ? 'not ' : '');

function printers({
  utils,
}: Context): Record<'printExpected' | 'printReceived', (value: unknown) => string> {
  return {
    printExpected: (value) => utils.printExpected(value),
    printReceived: (value) => utils.printReceived(value),
  };
}

function verdict(
  { utils, isNot, promise }: Context,
  pass: boolean,
  hint: [name: string, received: string, expected: string],
  lines: () => string[],
): Verdict {
  const message = (): string =>
    [utils.matcherHint(...hint, { isNot, promise }), '', ...lines()].join('\n');
  return { pass, message };
}

/** Thrown rather than returned as a failure, which `.not` would turn into a pass. */
function misuse({ utils }: Context, name: string, wanted: string, given: unknown): UbfError {
  return new UbfError(
    'invalid_setup',
    `${name} needs ${wanted}, but got ${utils.printReceived(given)}`,
  );
}

/**
 * The matchers, for `expect.extend`. Importing `nestjs-ubf/testing` adds them to the global
 * `expect`, so this is needed only where jest runs with `injectGlobals: false`.
 */
export const ubfMatchers = {
  toBeInState,
  toBreakContract,
  toReceiveEvent,
  toReceiveEvents,
} as Record<
  'toBeInState' | 'toBreakContract' | 'toReceiveEvent' | 'toReceiveEvents',
  (subject: unknown, ...expected: unknown[]) => Verdict | Promise<Verdict>
>;
