import { HEADER } from './contracts.js';

/** The text of a workflow with this many stages, which branch, go back and stop. */
export function largeContract(stages: number): string {
  const each = (make: (i: number) => string, separator: string) =>
    Array.from({ length: stages }, (_, i) => make(i)).join(separator);
  const stage = (i: number) => (i < stages ? `stage_${i}` : 'stop');
  const types = (i: number) => `
    submit_${i}() :: {submit, ${i}, form_${i}()} "Hands in the form of stage ${i}.";
    form_${i}() :: #form_${i}{author :: ubfstring(), pages = 1 :: 1..500, attachments :: [binary()]{0,3}, outline :: outline()?}`;
  const state = (i: number) => `+STATE ${stage(i)}
    submit_${i}() => ok() & ${stage(i + 1)} | refusal() & ${stage(i % 3 === 2 ? i - 2 : i)};
    ${i % 4 === 0 ? `skip() => ok() & ${stage(i + 3)};` : ''}
    status() => outline() & ${stage(i)};
    EVENT => reminder().`;
  return `${HEADER}+TYPES ${each(types, ';')};
    ok() :: ok; skip() :: skip; status() :: status; ping() :: ping; reminder() :: {reminder, timeout()};
    outline() :: {section, ubfstring(), [outline()]};
    refusal() :: {error, too_long, pos_integer()} | {error, missing, [atom()]+} | {error, forbidden} | {error, other, ubfstring()}.
    ${each(state, '\n')}
    +ANYSTATE ping() => ok(); EVENT <= ping().`;
}
