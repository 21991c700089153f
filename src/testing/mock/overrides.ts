import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { formatPath } from '../../contract/types/explain.js';
import { explainValue } from '../../contract/types/misfit.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { MockContext } from './mock-types.js';

export type Override = (request: unknown, context: MockContext) => unknown;

/** The replies that a test has chosen, by the name of the request's type. */
export class Overrides {
  private readonly standing = new Map<string, Override>();
  private readonly queued = new Map<string, Override[]>();

  constructor(private readonly contract: CompiledContract) {}

  set(name: string, reply: unknown): void {
    this.standing.set(name, this.checked(name, reply));
  }

  queue(name: string, reply: unknown): void {
    this.queued.set(name, [...(this.queued.get(name) ?? []), this.checked(name, reply)]);
  }

  /** The first of these rules that has an override, with that override. */
  take(rules: readonly CompiledRule[]): { rule: CompiledRule; override: Override } | undefined {
    for (const rule of rules) {
      const override = this.queued.get(rule.request)?.shift() ?? this.standing.get(rule.request);
      if (override) return { rule, override };
    }
    return undefined;
  }

  clear(): void {
    this.standing.clear();
    this.queued.clear();
  }

  /** A mistake is thrown at the line that made it, rather than at some later call. */
  private checked(name: string, reply: unknown): Override {
    const { contract } = this;
    const refuse = (problem: string): never => {
      throw new UbfError('invalid_setup', `the mock of ${printable(contract.name)}: ${problem}`);
    };
    const shown = printable(String(name));
    const rules = contract.rules.filter(({ request }) => request === name);
    if (rules.length === 0) {
      const names = contract.rules.map(({ request }) => request);
      refuse(`the contract has no request ${shown}().${didYouMean(String(name), names)}`);
    }
    if (typeof reply === 'function') return reply as Override;
    if (rules.some(({ replyType }) => replyType.toTerm(reply, 0) !== undefined)) return () => reply;
    const { path, problem } = explainValue(rules[0]!.replyType, reply);
    const place = path.length > 0 ? `at ${formatPath(path)}, ` : '';
    return refuse(`this is no reply to ${shown}(): ${place}${problem}`);
  }
}
