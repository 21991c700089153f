import { proseOf, renderDiagram, stateGraphOf } from '../codegen/doc/index.js';
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { exampleOf } from '../contract/types/example.js';
import { leastShapeSize } from '../contract/types/least-size.js';
import { shapeMatcher } from '../contract/types/matcher.js';
import { isTagShape, type Shape } from '../contract/types/shape.js';
import { printable } from '../term/format.js';
import { asBuffer, atom, binary, isAtom, isBinary, type Term } from '../term/term.js';
import { bytesToText, nameFromWire } from '../term/text.js';
import { shown } from '../term/typed-term.js';
import type { Choice, FormType, Message, View } from './messages.js';

/** A value that needs more terms than this is typed as one text. */
const LARGEST_FORM = 300;
const BRACKETS = { list: ['[', ']'], anyTuple: ['{', '}'], proplist: ["{'#P', [", ']}'] } as const;

export async function viewOf(contract: CompiledContract): Promise<View> {
  const graph = stateGraphOf(contract);
  const places = new Map<CompiledType, number>();
  const placeOf = (type: CompiledType): number =>
    places.get(type) ?? places.set(type, places.size).size - 1;

  const definitions = new Map(contract.tree.types.map((each) => [each.name, each]));
  const messages = new Map<string, Message & { states: string[] }>();
  const allow = (state: string, name: string, type: CompiledType, isEvent: boolean): void => {
    const key = `${isEvent} ${name}`;
    if (!messages.has(key)) {
      const definition = definitions.get(name);
      const note = definition && proseOf(contract, definition);
      messages.set(key, { name: printable(name), isEvent, note, type: placeOf(type), states: [] });
    }
    messages.get(key)!.states.push(state);
  };
  for (const { name, acceptable, clientEvents } of contract.tables.values()) {
    for (const { request, requestType } of acceptable) allow(name, request, requestType, false);
    for (const { event, type } of clientEvents) allow(name, event, type, true);
  }

  const types: FormType[] = [];
  // A Map's iterator also visits what is added on the way.
  for (const type of places.keys()) {
    const shapes = type.shapes.filter((shape) => leastShapeSize(shape) < Infinity);
    const sizes = shapes.map(leastShapeSize);
    types.push({
      name: printable(String(type), 60),
      choices: shapes.map((shape) => choiceOf(shape, type, placeOf)),
      first: sizes.indexOf(sizes.reduce((a, b) => Math.min(a, b), Infinity)),
    });
  }
  return {
    title: printable(`${contract.name} ${contract.version}`),
    diagram: contract.isStateless ? undefined : (await renderDiagram(graph))?.source,
    states: graph.states,
    messages: [...messages.values()],
    types,
  };
}

function choiceOf(
  shape: Shape,
  type: CompiledType,
  placeOf: (type: CompiledType) => number,
): Choice {
  const label = labelOf(shape);
  if (constantOf(shape) !== undefined) return { kind: 'constant', label };
  const isSmall = leastShapeSize(shape) <= LARGEST_FORM && !isTagShape(shape);
  if (isSmall && 'items' in shape) {
    const keys = shape.kind === 'record' ? shape.keys : [];
    const items = shape.items.map((item, i) => ({ key: keys[i - 1], type: placeOf(item) }));
    return { kind: 'tuple', label, items };
  }
  if (isSmall && 'item' in shape) {
    const { kind, item, min, max } = shape;
    const most = max === Infinity ? undefined : max;
    return { kind: 'list', label, item: placeOf(item), min, max: most, brackets: BRACKETS[kind] };
  }
  const kind =
    shape.kind === 'any' || 'items' in shape || 'item' in shape || shape.kind === 'constant'
      ? 'term'
      : shape.kind;
  const example = shape.secret ? undefined : exampleOf(type);
  const fits = example !== undefined && shapeMatcher(shape)(example);
  const text = !fits ? '' : kind === 'term' ? shown(example) : unquoted(example);
  return { kind, label, example: text, isSecret: shape.secret };
}

/** The only term of a shape, if it has only one. */
function constantOf(shape: Shape): Term | undefined {
  if (shape.kind === 'constant') return atom(shape.name);
  if (shape.kind === 'integer') return shape.min === shape.max ? shape.min : undefined;
  if (!('text' in shape) || shape.text === undefined) return undefined;
  return shape.kind === 'string' ? shape.text : binary(shape.text);
}

function labelOf(shape: Shape): string {
  const constant = constantOf(shape);
  if (constant !== undefined) return shown(constant);
  if (shape.kind === 'record') return printable(`#${shape.name}`);
  if (isTagShape(shape)) return printable(`${String(shape.items[2])} \`${shape.tag}\``, 60);
  if (shape.kind === 'tuple') return printable(`{${shape.items.join(', ')}}`, 60);
  if (shape.kind === 'list') return printable(`[${shape.max === 0 ? '' : String(shape.item)}]`, 60);
  if (shape.kind === 'integer' && (shape.min ?? shape.max) !== undefined)
    return `${shape.min ?? ''}..${shape.max ?? ''}`;
  return shape.kind === 'anyTuple' ? 'tuple' : shape.kind;
}

function unquoted(term: Term): string {
  if (typeof term === 'string') return term;
  if (isBinary(term)) return bytesToText(asBuffer(term));
  return isAtom(term) ? nameFromWire(term.name) : shown(term);
}
