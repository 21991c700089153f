// The annotations that open a definition's note. Notes are older than annotations, so a word after
// an @ that is not one of ours, nor a slip of one, is prose.
import { asError } from '../../term/error.js';
import { nearest } from '../../term/near-miss.js';
import type { Finding } from '../fault.js';
import { GrammarError, readRule, type Rule } from '../grammar/elements.js';
import { definePattern } from '../pattern.js';
import { readThriftAnnotation, THRIFT_OPENING } from '../thrift/annotation.js';
import type { Annotations } from './tree.js';

export type Word = keyof Annotations;
export type Mistake = Pick<Finding, 'message' | 'hint'>;

export const WORDS: readonly Word[] = [
  'date',
  'map',
  'null',
  'length',
  'pattern',
  'abnf',
  'secret',
  'error',
  'tag',
  'struct',
];
/** Words in common use in notes that are one letter from ours. */
const NO_SLIPS = ['data', 'max', 'tags', 'tab', 'strict', 'bnf', 'ebnf'];

const LENGTH_HINT = 'Write @length 1..80, @length 1.., @length ..80 or @length 36.';
/** What follows `@length`. A range with spaces is taken whole, lest its first number pass for the length. */
const BOUNDS = /^[ \t]*(\d+[ \t]+(?:\.\.[ \t]*\d*|(?:-|to)[ \t]*\d+)|\d+\.\.[ \t]+\d+|[^\s@]*)/;

/** A rule names others, so it becomes a pattern only once all the notes are read. */
export type Written = Omit<Annotations, 'abnf'> & { readonly abnf?: Rule };

export interface Note {
  readonly annotations: Written;
  readonly mistakes: readonly Mistake[];
}

const PROSE: Note = { annotations: {}, mistakes: [] };

export function readNote(note: string): Note {
  if (!note.includes('@')) return PROSE;
  let annotations: Written = {};
  const mistakes: Mistake[] = [];
  let rest = note;
  const take = (pattern: RegExp): string => {
    const [whole = '', part = ''] = pattern.exec(rest) ?? [];
    rest = rest.slice(whole.length);
    return part;
  };
  const takeThrift = (): Written | Mistake => {
    try {
      const text = rest.slice(0, readThriftAnnotation(rest)[1]);
      rest = rest.slice(text.length);
      return { thrift: text.trim() };
    } catch (error) {
      const message = `this @thrift cannot be read: ${asError(error).message}`;
      return { message, hint: 'Write it as in @thrift struct {1: required id, 2: count = 1}.' };
    }
  };
  const argumentOf = (word: Word): Written | Mistake => {
    switch (word) {
      case 'pattern':
        return readPattern(take(/^(.*)/).trim());
      case 'abnf':
        return readElements(take(/^(.*(?:\n[ \t].*)*)/));
      case 'length':
        return readLength(take(BOUNDS));
      case 'error':
        return readStatus(take(/^[ \t]*([^\s@]*)/));
      case 'tag':
        return readTag(take(/^\(([^\p{C}\s()@`'"]+)\)[,.:;]?/u));
      case 'struct':
        return readModule(take(/^[ \t]*([^\s@]*)/).replace(/[,.:;]$/, ''));
      case 'thrift':
        return takeThrift();
      default:
        return { [word]: true };
    }
  };
  for (let written; (written = take(/^\s*@([a-zA-Z]+)\b(?:\(\))?[,.:;]?/));) {
    const isThrift = written === 'thrift' && THRIFT_OPENING.test(rest);
    const word = isThrift ? 'thrift' : WORDS.find((each) => each === written);
    if (!word) {
      const meant = NO_SLIPS.includes(written) ? undefined : nearest(written, WORDS);
      if (meant)
        mistakes.push({
          message: `there is no annotation @${written}`,
          hint: meant === 'length' ? LENGTH_HINT : `Write @${meant}.`,
        });
      continue;
    }
    const read = argumentOf(word);
    if ('hint' in read) mistakes.push(read);
    else if (word in annotations)
      mistakes.push({ message: `@${word} is given twice`, hint: 'Remove one of them.' });
    else annotations = { ...annotations, ...read };
  }
  // Left unreported, a password whose note ends in @secret would be logged.
  const late = /(?<![\w\\])@(secret)\b/.exec(rest)?.[1];
  if (late && !annotations.secret) {
    mistakes.push({
      message: `@${late} has no effect after other text`,
      hint: 'Annotations open a note. Move it to the front.',
    });
  }
  return { annotations, mistakes };
}

function readPattern(source: string): Written | Mistake {
  const hint = 'Write a regular expression to the end of the line, as in @pattern ^[a-z]+$.';
  if (source === '') return { message: '@pattern has no pattern', hint };
  if (/\s@(?:secret|date|length|error|map|null|tag|struct|abnf)\b/.test(source)) {
    return {
      message: 'this @pattern takes in the annotation after it',
      hint: 'A pattern runs to the end of its line. Put it last, or on a line of its own.',
    };
  }
  if (/^\/\^.*\/[a-z]*$|^\/.*\$\/[a-z]*$/.test(source)) {
    return {
      message: 'this @pattern is written between slashes',
      hint: 'Leave them out. A flag goes in front, as in (?i)^[a-z]+$.',
    };
  }
  try {
    return { pattern: definePattern(source) };
  } catch (error) {
    return {
      message: `this @pattern cannot be read: ${asError(error).message.replace(/^error parsing regexp: /, '')}`,
      hint: `${hint} The syntax is RE2's, which has no look-around and no back-references.`,
    };
  }
}

function readElements(text: string): Written | Mistake {
  try {
    return { abnf: readRule(text) };
  } catch (error) {
    if (!(error instanceof GrammarError)) throw error;
    return {
      message: `this @abnf cannot be read: ${error.message}`,
      hint: 'Write what follows the = of a rule, as in @abnf 1*DIGIT ["." 1*DIGIT]. It goes on over indented lines, so put any prose at the start of a line.',
    };
  }
}

function readLength(written: string): Written | Mistake {
  const [, low = '', dots, high = ''] =
    /^(\d{0,15})(?:(\.\.)(\d{0,15}))?[,.:;]?$/.exec(written) ?? [];
  if (low === '' && high === '') {
    return {
      message: '@length needs a length or a range of them',
      hint: LENGTH_HINT,
    };
  }
  const min = Number(low);
  const max = dots ? Number(high || Infinity) : min;
  return min <= max
    ? { length: { min, max } }
    : { message: `no length is in ${min}..${max}`, hint: 'The lower bound comes first.' };
}

function readModule(name: string): Written | Mistake {
  return /^(?=.{1,248}$)[A-Z]\w*(\.[A-Z]\w*)*$/.test(name)
    ? { struct: name.replace(/^Elixir\./, '') }
    : { message: "@struct needs an Elixir module's name", hint: 'Write @struct Shop.Item.' };
}

/** A tag changes the wire, so it has brackets: an older note such as `@tag users` must not become one. */
function readTag(tag: string): Written | Mistake {
  if (tag === 'f')
    return { message: 'the tag f marks a float in UBF(a)', hint: 'Use float(), or another tag.' };
  return tag
    ? { tag }
    : { message: '@tag needs a tag in brackets', hint: 'Write it without quotes: @tag(jpg).' };
}

function readStatus(written: string): Written | Mistake {
  return /^[45]\d\d[,.:;]?$/.test(written)
    ? { error: parseInt(written, 10) }
    : {
        message: '@error needs a status from 400 to 599',
        hint: 'Write it as in HTTP: @error 404.',
      };
}
