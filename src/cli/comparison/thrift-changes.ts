// What a peer that was built on one contract's `@thrift` annotations would misread in another's
// messages. Thrift passes over a field whose id or type it does not know, so such a change loses data
// in silence. Which values either side may send is the matter of the comparison of contracts.
import { wireTypeOf } from '../../codec/thrift/typed-writer.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { FieldLayout, Layout, MethodLayout } from '../../contract/thrift/layout.js';
import { thriftServiceOf } from '../../contract/thrift/service.js';
import { nameFromWire } from '../../term/text.js';

export function thriftChanges(before: CompiledContract, after: CompiledContract): string[] {
  const [requests, replies] = [new LayoutComparison(true), new LayoutComparison(false)];
  const { methods } = thriftServiceOf(after.tree);
  for (const was of thriftServiceOf(before.tree).methods.values()) {
    const is = methods.get(was.name);
    if (is) {
      requests.fields(was.name, was.args.fields, is.args.fields);
      replies.reply(was, is);
    } else if (after.tree.types.some(({ name }) => name === was.type)) {
      const heir = [...methods.values()].find(({ type }) => type === was.type);
      requests.problems.push(`the method ${was.name} is ${heir ? `now ${heir.name}` : 'gone'}`);
    }
  }
  const problems = new Set([...requests.finish(), ...replies.finish()]);
  return [...problems].map((problem) => `for Thrift's peers, ${problem}`);
}

class LayoutComparison {
  readonly problems: string[] = [];
  /** It grows as it is worked through. */
  private readonly pending: (() => void)[] = [];
  private readonly paired = new Map<Layout, Set<Layout>>();

  constructor(private readonly isOfRequests: boolean) {}

  finish(): string[] {
    for (const compare of this.pending) compare();
    return this.problems;
  }

  reply({ name, result, throws }: MethodLayout, is: MethodLayout): void {
    if (result && is.result && 'kind' in result && 'kind' in is.result)
      this.pair(`the result of ${name}`, result, is.result);
    this.fields(name, throws, is.throws);
    // To an old client of a void method, an exception that it does not know looks like success.
    for (const thrown of is.throws)
      if (!throws.some((old) => old.id === thrown.id || old.name === thrown.name))
        this.problems.push(`${name} now throws ${thrown.name}`);
  }

  fields(owner: string, before: readonly FieldLayout[], after: readonly FieldLayout[]): void {
    for (const was of before) {
      const place = `${owner}.${was.name}`;
      const namesake = after.find(({ name }) => name === was.name);
      // A name is not on the wire, so the field that has the id is read in this one's place.
      const is = after.find(({ id }) => id === was.id);
      if (namesake && namesake !== is)
        this.problems.push(`${place} has the id ${namesake.id}, and had ${was.id}`);
      else if (is) this.pair(place, was.layout, is.layout);
    }
    for (const { id, name, isRequired } of this.isOfRequests ? after : [])
      if (
        isRequired &&
        !before.some((was) => was.isRequired && (was.id === id || was.name === name))
      )
        this.problems.push(`${owner}.${name} is now required`);
  }

  private pair(place: string, was: Layout, is: Layout): void {
    if (wireTypeOf(was) !== wireTypeOf(is))
      return void this.problems.push(`${place} has changed from ${was.kind} to ${is.kind}`);
    const partners = this.paired.get(was) ?? new Set();
    if (partners.has(is)) return;
    this.paired.set(was, partners.add(is));
    this.pending.push(() => this.parts(place, was, is));
  }

  private parts(place: string, was: Layout, is: Layout): void {
    if ('item' in was && 'item' in is) this.pair(`an item of ${place}`, was.item, is.item);
    else if ('key' in was && 'key' in is) {
      this.pair(`a key of ${place}`, was.key, is.key);
      this.pair(`a value of ${place}`, was.value, is.value);
    } else if ('fields' in was && 'fields' in is)
      this.fields(nameFromWire(was.head.name), was.fields, is.fields);
    else if ('numbers' in was && 'numbers' in is)
      for (const [name, old] of was.numbers) {
        const number = is.numbers.get(name) ?? old;
        if (number !== old)
          this.problems.push(`${place}: ${name} has the number ${number}, and had ${old}`);
      }
  }
}
