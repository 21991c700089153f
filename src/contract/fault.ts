import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';

/** What is wrong with a contract. The first seven are the UBF guide's names. */
export type ContractFaultCode =
  | 'duplicated_records'
  | 'duplicated_states'
  | 'duplicated_types'
  | 'duplicated_unmatched_import_types'
  | 'missing_states'
  | 'missing_types'
  | 'unused_types'
  | 'syntax'
  | 'bad_sections'
  | 'bad_attribute'
  | 'bad_annotation'
  | 'bad_import'
  | 'duplicated_fields'
  | 'unresolvable_types'
  | 'unreadable';

/** One fault of a contract, and where it is. Lines and columns count from 1. */
export interface ContractFault<Code extends string = ContractFaultCode> {
  readonly code: Code;
  readonly message: string;
  readonly hint: string;
  /** The type, state, record or field at fault, if there is one. */
  readonly name?: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The text of that line. */
  readonly excerpt: string;
}

/** A contract that does not compile. `faults` holds all that is wrong with it. */
export class UbfContractError extends UbfError {
  /** @internal */
  static override readonly name: string = 'UbfContractError';
  constructor(
    readonly faults: readonly ContractFault[],
    options?: { cause?: unknown },
  ) {
    super('invalid_contract', faults.map((fault) => formatFault(fault)).join('\n\n'), options);
  }
}

const EXCERPT_WIDTH = 100;

/** A fault as a compiler shows it: the place, the line with a caret under it, and the hint. */
export function formatFault(fault: ContractFault<string>, severity = 'error'): string {
  const { line, column } = fault;
  const place = `${printable(fault.file, 500)}:${line}:${column}`;
  const shown = (from: number, to: number): string =>
    printable(fault.excerpt.slice(from, to).replaceAll('\t', '  '), Infinity);
  const start = Math.max(0, column - 1 - EXCERPT_WIDTH / 2);
  const gutter = ' '.repeat(String(line).length);
  const caret = `${' '.repeat(shown(start, column - 1).length)}^`;
  return [
    `${place}: ${severity} ${fault.code}: ${printable(fault.message, 500)}`,
    ...(fault.excerpt
      ? [`  ${line} | ${shown(start, start + EXCERPT_WIDTH)}`, `  ${gutter} | ${caret}`]
      : []),
    `  hint: ${printable(fault.hint, 500)}`,
  ].join('\n');
}

/** A fault before its place is worked out. */
export type Finding<Code extends string = ContractFaultCode> = Pick<
  ContractFault<Code>,
  'code' | 'message' | 'hint' | 'name'
>;

/** A contract's text, and where each part of its tree stands in it. */
export class SourceMap {
  private readonly offsets = new Map<object, number>();
  private starts: number[] | undefined;

  constructor(
    readonly file: string,
    readonly text: string,
  ) {}

  mark<Node extends object>(node: Node, offset: number): Node {
    this.offsets.set(node, offset);
    return node;
  }

  /** Where a part of the tree stands, unless it came from another file. */
  offsetOf(node: object): number | undefined {
    return this.offsets.get(node);
  }

  /** Where a line begins. One past the last begins at the end of the text. */
  startOf(line: number): number {
    return this.lineStarts[line - 1] ?? this.text.length;
  }

  private get lineStarts(): readonly number[] {
    return (this.starts ??= [
      0,
      ...Array.from(this.text.matchAll(/\n/g), ({ index }) => index + 1),
    ]);
  }

  lineOf(offset: number): number {
    let [low, high] = [0, this.lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.lineStarts[middle]! <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  /** Gives a finding the place of an offset or of a part of the tree. */
  locate<Code extends string>(at: number | object, finding: Finding<Code>): ContractFault<Code> {
    const offset = typeof at === 'number' ? at : (this.offsetOf(at) ?? 0);
    const line = this.lineOf(offset);
    const start = this.startOf(line);
    const excerpt = this.text.slice(start, (this.lineStarts[line] ?? this.text.length + 1) - 1);
    return { ...finding, file: this.file, line, column: offset - start + 1, excerpt };
  }
}

/** Past this many faults a file is hardly a contract, and more would help no one. */
const MOST_FAULTS = 200;

/** Collects the faults of one file. */
export class Faults {
  private readonly found: ContractFault[] = [];

  constructor(readonly source: SourceMap) {}

  get count(): number {
    return this.found.length;
  }

  get isFull(): boolean {
    return this.count >= MOST_FAULTS;
  }

  add(at: number | object, finding: Finding): void {
    if (!this.isFull) this.found.push(this.source.locate(at, finding));
  }

  syntax(at: number, message: string, hint: string): void {
    this.add(at, { code: 'syntax', message, hint });
  }

  /** Takes in the faults of an imported file. */
  adopt(faults: readonly ContractFault[]): void {
    for (const fault of faults) if (!this.isFull) this.found.push(fault);
  }

  /** Those of imported files, and then this file's in the order of its text. */
  sorted(): ContractFault[] {
    const own = (fault: ContractFault): number => Number(fault.file === this.source.file);
    return this.found.toSorted(
      (a, b) => own(a) - own(b) || own(a) * (a.line - b.line || a.column - b.column),
    );
  }

  throwIfAny(): void {
    if (this.count > 0) throw new UbfContractError(this.sorted());
  }
}
