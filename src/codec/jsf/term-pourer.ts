import { asBuffer } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { overLimit } from '../../term/limits.js';
import { atom, isAtom, isBinary, isList, spell } from '../../term/term.js';
import type { Proplist, Term } from '../../term/term.js';
import { bytesToText, nameFromWire } from '../../term/text.js';
import type { CodecContext } from '../format.js';
import { Tally } from '../tally.js';
import type { JsonSink } from './json-sink.js';

/** Gives a term's JSF form to a sink, counting terms and levels as `TermBuilder` does. */
export function pourTerm(
  term: Term,
  sink: JsonSink,
  context: Pick<CodecContext, 'limits' | 'records'>,
): void {
  const pourer = new TermPourer(sink, context.records, new Tally(context.limits));
  pourer.tally.count(1, 0);
  pourer.term(term, 0);
}

class TermPourer {
  constructor(
    private readonly sink: JsonSink,
    private readonly records: CodecContext['records'],
    readonly tally: Tally,
  ) {}

  term(term: Term, depth: number): void {
    if (typeof term === 'string') this.string(term);
    else if (typeof term !== 'object') this.sink.scalar(term);
    else if (isList(term)) this.list(term, depth + 1);
    else if (isBinary(term)) this.sink.scalar(this.textOf(term));
    else if (term.$kind === 'atom') this.atom(term.name);
    else if (term.$kind === 'tuple') this.tuple(term.items, depth + 1);
    else if (term.$kind === 'proplist') this.proplist(term, depth + 1);
    else if (term.$kind === 'tagged') this.tuple(spell(term)!, depth + 1);
    else if (Number.isFinite(term.value)) this.sink.scalar(term);
    else throw new UbfCodecError('unencodable', `JSF has no form for ${term.value}`);
  }

  private list(items: readonly Term[], depth: number): void {
    this.tally.count(items.length, depth);
    this.sink.openArray();
    for (let i = 0; i < items.length; i++) this.term(items[i]!, depth);
    this.sink.closeArray();
  }

  private tuple(items: readonly Term[], depth: number): void {
    const { sink } = this;
    const head = items[0];
    const name = isAtom(head) ? head.name : undefined;
    const fields = name === undefined ? undefined : this.records.get(name);
    sink.openObject();
    if (fields?.length === items.length - 1 && !fields.includes('$R')) {
      this.tally.count(items.length, depth);
      sink.key('$R');
      sink.scalar(textOfName(name!));
      for (let i = 0; i < fields.length; i++) {
        sink.key(textOfName(fields[i]!));
        this.term(items[i + 1]!, depth);
      }
    } else {
      sink.key('$T');
      this.list(items, depth);
    }
    sink.closeObject();
  }

  private proplist({ pairs }: Proplist, depth: number): void {
    this.tally.count(pairs.length * 3, depth);
    this.sink.openObject();
    for (const [key, value] of pairs) {
      if (!isBinary(key)) {
        throw unencodable('the proplist key', key, 'is not a binary, as every key in JSF is');
      }
      const name = this.textOf(key);
      const alone = pairs.length === 1;
      if (name === '$R' || (alone && (name === '$A' || name === '$S' || name === '$T'))) {
        throw unencodable('the proplist key', key, 'would be read as a marker in JSF');
      }
      this.sink.key(name);
      this.term(value, depth);
    }
    this.sink.closeObject();
  }

  private string(text: string): void {
    if (!text.isWellFormed()) throw unencodable('the string', text, NOT_UTF8);
    this.marked('$S', text);
  }

  private atom(name: string): void {
    if (name === 'undefined') this.sink.scalar(null);
    else if (name === 'true' || name === 'false') this.sink.scalar(name === 'true');
    else this.marked('$A', textOfName(name));
  }

  private marked(marker: string, text: string): void {
    this.sink.openObject();
    this.sink.key(marker);
    this.sink.scalar(text);
    this.sink.closeObject();
  }

  private textOf(bytes: Uint8Array): string {
    const { limits } = this.tally;
    // A binary can be longer than any JavaScript string.
    if (bytes.length > limits.maxMessageBytes) {
      throw overLimit(limits, 'maxMessageBytes', bytes.length);
    }
    const text = bytesToText(asBuffer(bytes));
    if (!text.isWellFormed()) throw unencodable('the binary', bytes, NOT_UTF8);
    return text;
  }
}

const NOT_UTF8 = 'is not UTF-8, and JSF carries nothing else';

/** Each character of an atom is one byte, and JSON needs those bytes to spell UTF-8. */
function textOfName(name: string): string {
  if (!/[\u0080-\uffff]/.test(name)) return name;
  const text = nameFromWire(name);
  if (text !== name && text.isWellFormed()) return text;
  throw unencodable('the atom', atom(name), 'does not spell UTF-8 in bytes, as JSF needs');
}

function unencodable(what: string, term: Term, problem: string): UbfCodecError {
  return new UbfCodecError('unencodable', `${what} ${formatTerm(term, 60)} ${problem}`);
}
