// The answer to `contract` lists the states by name, so it does not say where a session begins.
import { atom, isAtom, isList, isTuple, itemsOf, tuple, tupleOf } from '../../term/term.js';
import type { Term, Tuple } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { ClientSession } from './session.js';

/**
 * The answer with its first state put first: the one that this session began in or, if that is not
 * known, one from which every state can be reached. An answer that cannot be read stays as it is.
 */
export async function withFirstState(
  answer: Tuple,
  observe: () => Promise<string | undefined>,
): Promise<Tuple> {
  const states = itemsOf(answer.items[1] ?? [], 'states', 2)?.[1];
  if (!isList(states) || states.length < 2) return answer;
  const exits = new Map(states.map((state) => [nameOf(state, 0), nextStates(state)]));
  const observed = await observe();
  const first =
    observed !== undefined && exits.has(wireName(observed)) ? wireName(observed) : root(exits);
  const ordered = [...states].sort(
    (a, b) => Number(nameOf(b, 0) === first) - Number(nameOf(a, 0) === first),
  );
  return tupleOf(answer.items.with(1, tuple(atom('states'), ordered))) as Tuple;
}

/** The state in which a session began, if that can still be found out. */
export async function firstStateOf(session: ClientSession): Promise<string | undefined> {
  const { checker } = session;
  // Any reply names the state, a breach too, and `info` is the request that changes nothing.
  if (checker.firstState === undefined && !checker.hasCalled && checker.repliesNameStates)
    await session.exchange(atom('info')).catch(() => undefined);
  return checker.firstState;
}

/** The last state that no earlier walk reached. If any state leads to all the others, this one does. */
function root(exits: ReadonlyMap<string, readonly string[]>): string | undefined {
  const reached = new Set<string>();
  let last: string | undefined;
  // Where several would do, the customary name wins, and then the order of the list.
  for (const origin of ['start', ...exits.keys()]) {
    if (reached.has(origin) || !exits.has(origin)) continue;
    last = origin;
    const due = [origin];
    for (const state of due) {
      if (reached.has(state)) continue;
      reached.add(state);
      for (const next of exits.get(state) ?? []) due.push(next);
    }
  }
  return last;
}

/** Of `{Name, [{input, _, [{output, _, Next}]}]}`. */
function nextStates(state: Term): string[] {
  return listAt(state, 1).flatMap((rule) => listAt(rule, 2).map((output) => nameOf(output, 2)));
}

function nameOf(term: Term, index: number): string {
  const item = isTuple(term) ? term.items[index] : undefined;
  return isAtom(item) ? item.name : '';
}

function listAt(term: Term, index: number): readonly Term[] {
  const item = isTuple(term) ? term.items[index] : undefined;
  return isList(item) ? item : [];
}
