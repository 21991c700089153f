import { asBuffer } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { isAtom, isBinary, isList, spell } from '../../term/term.js';
import type { Atom, Proplist, Term, Tuple } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import type { CodecContext } from '../format.js';
import { LimitCounter } from '../limit-counter.js';
import type { JsonSink } from './json-sink.js';
import { keyPhrase, type Phrase } from './phrase.js';
import { jsonName, recordKeys } from './record-keys.js';

const ATOM = keyPhrase('$A');
const RECORD = keyPhrase('$R');
const STRING = keyPhrase('$S');
const TUPLE = keyPhrase('$T');

type Rarer = Exclude<Term, string | number | bigint | Atom | Tuple>;

/** Gives a term's JSF form to a sink, counting terms and levels as `TermBuilder` does. */
export function writeTerm(
  term: Term,
  sink: JsonSink,
  context: Pick<CodecContext, 'limits' | 'records'>,
): void {
  const writer = new TermWriter(sink, context.records, new LimitCounter(context.limits));
  writer.counter.count(1, 0);
  writer.term(term, 0);
}

class TermWriter {
  constructor(
    private readonly sink: JsonSink,
    private readonly records: CodecContext['records'],
    readonly counter: LimitCounter,
  ) {}

  term(term: Term, depth: number): void {
    if (typeof term === 'string') this.string(term);
    else if (typeof term !== 'object') this.sink.scalar(term);
    else if ((term as Atom).$kind === 'atom') this.atom((term as Atom).name);
    else if ((term as Tuple).$kind === 'tuple') this.tuple((term as Tuple).items, depth + 1);
    else this.rarer(term as Rarer, depth);
  }

  private rarer(term: Rarer, depth: number): void {
    if (isList(term)) this.list(term, depth + 1);
    else if (isBinary(term)) this.sink.scalar(this.textOf(term));
    else if (term.$kind === 'proplist') this.proplist(term, depth + 1);
    else if (term.$kind === 'tagged') this.tuple(spell(term)!, depth + 1);
    else if (Number.isFinite(term.value)) this.sink.scalar(term);
    else throw new UbfCodecError('unencodable', `JSF has no form for ${term.value}`);
  }

  private list(items: readonly Term[], depth: number): void {
    this.counter.count(items.length, depth);
    this.sink.openArray();
    for (let i = 0; i < items.length; i++) this.term(items[i]!, depth);
    this.sink.closeArray();
  }

  private tuple(items: readonly Term[], depth: number): void {
    const { sink } = this;
    const head = items[0];
    const name = isAtom(head) ? head.name : undefined;
    const fields = name === undefined ? undefined : this.records.get(name);
    const isRecord = fields?.length === items.length - 1;
    const keys = isRecord ? recordKeys(fields) : undefined;
    if (keys && sink.wholeRecord?.(items, keys)) return this.counter.count(items.length, depth);
    sink.openObject();
    if (isRecord && (keys || !fields.includes('$R'))) {
      this.counter.count(items.length, depth);
      sink.key('$R', RECORD);
      sink.scalar(textOfName(name!));
      for (let i = 0; i < fields.length; i++) {
        sink.key(keys?.names[i] ?? textOfName(fields[i]!), keys?.phrases[i]);
        this.term(items[i + 1]!, depth);
      }
    } else {
      sink.key('$T', TUPLE);
      this.list(items, depth);
    }
    sink.closeObject();
  }

  private proplist({ pairs }: Proplist, depth: number): void {
    this.counter.count(pairs.length * 3, depth);
    this.sink.openObject();
    for (const [key, value] of pairs) {
      if (!isBinary(key)) {
        throw unencodable('a proplist key is not a binary, as every key in JSF is');
      }
      const name = this.textOf(key);
      const alone = pairs.length === 1;
      if (name === '$R' || (alone && (name === '$A' || name === '$S' || name === '$T'))) {
        throw unencodable('a proplist key would be read as a marker in JSF');
      }
      this.sink.key(name);
      this.term(value, depth);
    }
    this.sink.closeObject();
  }

  private string(text: string): void {
    if (!text.isWellFormed()) throw unencodable(`a string ${NOT_UTF8}`);
    this.marked('$S', STRING, text);
  }

  private atom(name: string): void {
    if (name === 'undefined') this.sink.scalar(null);
    else if (name === 'true' || name === 'false') this.sink.scalar(name === 'true');
    else this.marked('$A', ATOM, textOfName(name));
  }

  private marked(marker: string, phrase: Phrase, text: string): void {
    this.sink.openObject();
    this.sink.key(marker, phrase);
    this.sink.scalar(text);
    this.sink.closeObject();
  }

  private textOf(bytes: Uint8Array): string {
    const { limits } = this.counter;
    // A binary can be longer than any JavaScript string.
    if (bytes.length > limits.maxMessageBytes) {
      throw overLimit(limits, 'maxMessageBytes', bytes.length);
    }
    const text = bytesToText(asBuffer(bytes));
    if (!text.isWellFormed()) throw unencodable(`a binary ${NOT_UTF8}`);
    return text;
  }
}

const NOT_UTF8 = 'is not UTF-8, and JSF carries nothing else';

function textOfName(name: string): string {
  const text = jsonName(name);
  if (text !== undefined) return text;
  throw unencodable('an atom does not spell UTF-8 in bytes, as JSF needs');
}

function unencodable(problem: string): UbfCodecError {
  return new UbfCodecError('unencodable', problem);
}
