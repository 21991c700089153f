import { compiled } from '../contract/compiled-contract.js';
import type { Contract } from '../contract/contract.js';
import { withoutSecrets } from '../contract/secrets.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import {
  explainTerm,
  formatPath,
  withDefinition,
  type Mismatch,
} from '../contract/types/explain.js';
import { UbfError, type UbfErrorOptions } from '../term/error.js';
import { formatTerm, printable } from '../term/format.js';
import { isAtom, isTuple, itemsOf, type Term } from '../term/term.js';
import type { Blame } from './messages.js';

/** What is known of a breach. */
export interface Breach {
  readonly blame: Blame;
  readonly service: string;
  /** The state in which it happened, if that is known. */
  readonly state?: string;
  /** The request, reply or event at fault. For a handler that failed, `{error, Reason}`. */
  readonly got: Term;
  /** What would have been right, in the notation of contracts. */
  readonly expected: readonly string[];
  readonly mismatch?: Mismatch;
}

const MOST_EXPECTED = 8;

/** A message that the contract does not allow. The session goes on, in the state it was in. */
export class UbfBreachError extends UbfError implements Breach {
  /** @internal */
  static override readonly name: string = 'UbfBreachError';
  declare readonly code: 'client_broke_contract' | 'server_broke_contract';
  readonly blame: Blame;
  readonly service: string;
  readonly state?: string;
  readonly got: Term;
  readonly expected: readonly string[];
  readonly mismatch?: Mismatch;

  /** Given the `contract`, the message leaves out its secrets. `got` is always whole. */
  constructor(breach: Breach, options?: UbfErrorOptions & { contract?: Contract }) {
    const shown = withoutSecrets(
      options?.contract && compiled(options.contract),
      breach.blame,
      breach.got,
    );
    super(`${breach.blame}_broke_contract`, describe(breach, shown, options), options);
    this.blame = breach.blame;
    this.service = breach.service;
    this.state = breach.state;
    this.expected = breach.expected;
    this.mismatch = breach.mismatch;
    this.got = breach.got;
    // A logger that prints an error's properties must not print a peer's whole message.
    for (const key of ['got', 'expected', 'mismatch', 'service', 'state'])
      Object.defineProperty(this, key, { enumerable: false });
  }

  /** Why the server's handler failed or refused, if that is what happened. */
  get reason(): string | undefined {
    return reasonIn(this);
  }
}

function reasonIn({ blame, got }: Breach): string | undefined {
  const reason = blame === 'server' ? itemsOf(got, 'error', 2)?.[1] : undefined;
  return typeof reason === 'string' ? reason : undefined;
}

/** What a failure's details say in words, as Nest's exceptions put it. */
export function explanationIn(details: unknown): string | undefined {
  const said =
    typeof details === 'object' ? (details as { message?: unknown } | null)?.message : details;
  const lines: unknown[] = Array.isArray(said) ? said : [said];
  return lines.length > 0 && lines.every((line) => typeof line === 'string')
    ? lines.join('; ')
    : undefined;
}

function describe(breach: Breach, got: Term, options: UbfErrorOptions | undefined): string {
  const { blame, service, state, expected, mismatch } = breach;
  // Only a client says whether the call ran. To a server, such a term is a reply that it must not give.
  const reason = options?.mayHaveRun === undefined || mismatch ? undefined : reasonIn(breach);
  if (reason !== undefined) {
    const { status = 500, details } = options!;
    const said = printable(explanationIn(details) ?? reason, 1_000);
    return `${printable(service)}: ${status < 500 ? 'refused' : 'failed'}: ${said}`;
  }
  const row = (label: string, text: string): string => `\n  ${label.padEnd(9)} ${text}`;
  const shown = expected.slice(0, MOST_EXPECTED).map((each) => printable(each));
  if (expected.length > MOST_EXPECTED) shown.push(`and ${expected.length - MOST_EXPECTED} more`);
  return [
    `${printable(service)}: ${blame} broke the contract${state === undefined ? '' : ` in state '${printable(state)}'`}`,
    row('got', formatTerm(got)),
    ...shown.map((each, i) => row(i === 0 ? 'expected' : '', each)),
    mismatch
      ? row(
          mismatch.path.length > 0 ? `at ${formatPath(mismatch.path)}` : 'because',
          printable(mismatch.problem, 400),
        )
      : '',
  ].join('');
}

/** Says what a term should have been. If it was clearly meant as one of the types, says why it is not. */
export function compare(
  term: Term,
  types: readonly CompiledType[],
): Pick<Breach, 'expected' | 'mismatch'> {
  const head = isTuple(term) ? term.items[0] : undefined;
  const hasHead = (type: CompiledType): boolean =>
    isAtom(head) && type.shapes.some((shape) => 'items' in shape && shape.items[0]?.matches(head));
  const meant = types.find(hasHead) ?? (types.length === 1 ? types[0] : undefined);
  if (!meant || meant.matches(term)) return { expected: [...new Set(types)].map(withDefinition) };
  const mismatch = explainTerm(meant, term);
  const addsNothing = mismatch.path.length === 0 && !hasHead(meant);
  return { expected: [withDefinition(meant)], mismatch: addsNothing ? undefined : mismatch };
}

/** A remark on a whole message. */
export function because(problem: string): Mismatch {
  return { path: [], problem };
}
