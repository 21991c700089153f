import { nameFromWire } from '../../term/text.js';
import type { CompiledContract } from '../compiled-contract.js';
import type { LayoutChange } from '../layout-change.js';
import { replyTypes } from '../rules.js';
import { printAtom } from '../syntax/print.js';
import type { CompiledType } from '../types/compiled-type.js';
import { typesInside } from '../types/shape.js';
import type { Finding } from './finding.js';

type Fields = readonly string[] | undefined;

/** Stands for every head, where a type allows any tuple. */
const ANY_HEAD = '';

/** JSF and JSON-RPC write a record with the names of its fields, which the other formats leave out. */
export function* compareRecords(
  before: CompiledContract,
  after: CompiledContract,
): Generator<Finding> {
  const [used, usedAfter] = [headsInUse(before), headsInUse(after)];
  for (const name of new Set([...before.records.keys(), ...after.records.keys()])) {
    const [was, is] = [before.records.get(name), after.records.get(name)];
    if (JSON.stringify(was) === JSON.stringify(is)) continue;
    const heads = [was, is].flatMap((fields) => (fields ? `${fields.length + 1} ${name}` : []));
    // JSF names the fields inside `term()` too. A record that comes or goes is not taken to be there.
    const holds = (inUse: Set<string>, head: string): boolean =>
      inUse.has(head) || (inUse.has(ANY_HEAD) && heads.length === 2);
    const travels = (head: string): boolean =>
      (holds(used, head) && holds(usedAfter, head)) || (used.has(head) && usedAfter.has(ANY_HEAD));
    if (!heads.some(travels)) continue;
    yield {
      kind: 'record_fields',
      summary: recordChange(nameFromWire(name), was?.map(nameFromWire), is?.map(nameFromWire)),
      alsoIn: [],
      reason: 'jsf and JSON-RPC put the names of fields on the wire, so this breaks their clients',
    };
  }
}

export function layoutChange(name: string, { client, server }: LayoutChange): string {
  const [was, is] = [client, server].map((all) => all.map(([field]) => nameFromWire(field)));
  return recordChange(name, was, is);
}

export function recordChange(name: string, was: Fields, is: Fields): string {
  const show = (fields: Fields): string =>
    fields ? `{${fields.map(printAtom).join(', ')}}` : 'a plain tuple';
  return `the record ${printAtom(name)} was ${show(was)} and is now ${show(is)}`;
}

/** The size and the leading atom of every tuple and record that a message can hold. */
function headsInUse({ rules, serverEvent, clientEvents }: CompiledContract): Set<string> {
  const types = new Set<CompiledType>([
    ...rules.flatMap((rule) => [rule.requestType, ...replyTypes([rule])]),
    ...Object.values(clientEvents).map(({ type }) => type),
    serverEvent,
  ]);
  const heads = new Set<string>();
  for (const type of types) {
    for (const shape of type.shapes) {
      for (const inner of typesInside(shape)) types.add(inner);
      if (shape.kind === 'any') heads.add(ANY_HEAD);
      if (!('items' in shape)) continue;
      for (const head of shape.items[0]?.shapes ?? []) {
        if (head.kind === 'constant') heads.add(`${shape.items.length} ${head.name}`);
      }
    }
  }
  return heads;
}
