// A loop over a tuple's items is one piece of code for every type, so V8 can specialise it for
// none. Here each tuple and record gets its loop written out as a function of its own, which is
// about three times as fast. Only numbers and JSON-quoted names go into the source.
//
// Each function gives `undefined` if it will not do the job, and the caller then runs its own loop.
import type { Term } from '../../term/term.js';
import type { CompiledType } from './compiled-type.js';

const MOST_ITEMS = 64;

/** Off where Node may not make code from strings. Tests turn it off to compare the two ways. */
export const unrolling = { enabled: true };

/** How a plain value holds the items: as an array, or as an object with these keys and first properties. */
export interface Layout {
  /** The key for each item; `undefined` for a record's name, which is not a field. */
  readonly keys: readonly (string | undefined)[];
  readonly constants?: Readonly<Record<string, string>>;
}

/** Whether items, of the right number, match these types. */
export function unrollMatch(
  types: readonly CompiledType[],
): ((items: readonly Term[]) => boolean) | undefined {
  const tests = types.map((_, i) => `t${i}.matches(items[${i}])`);
  return build(types, `(items) => ${[...tests, 'true'].join(' && ')}`);
}

/** The plain value of items that match. */
export function unrollToValue(
  types: readonly CompiledType[],
  layout?: Layout,
): ((items: readonly Term[]) => unknown) | undefined {
  const values = types.map((_, i) => `t${i}.toValue(items[${i}])`);
  if (!layout) return build(types, `(items) => [${values.join(', ')}]`);
  if (!isPlain(layout)) return undefined;
  const properties = [
    ...Object.entries(layout.constants ?? {}).map(
      ([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`,
    ),
    ...layout.keys.flatMap((key, i) =>
      key === undefined ? [] : `${JSON.stringify(key)}: ${values[i]}`,
    ),
  ];
  return build(types, `(items) => ({ ${properties.join(', ')} })`);
}

/** The items for a plain value, or `undefined` if one does not fit. `head` stands where a key is missing. */
export function unrollToTerms(
  types: readonly CompiledType[],
  layout?: Layout,
): ((value: object, depth: number, head?: Term) => Term[] | undefined) | undefined {
  if (layout && !isPlain(layout)) return undefined;
  const keys = layout?.keys ?? types.map((_, i) => i);
  const steps = keys.map((key, i) =>
    key === undefined
      ? `const i${i} = head;`
      : `const i${i} = t${i}.toTerm(value[${JSON.stringify(key)}], depth); if (i${i} === undefined) return undefined;`,
  );
  return build(
    types,
    `(value, depth, head) => { ${steps.join(' ')} return [${keys.map((_, i) => `i${i}`).join(', ')}]; }`,
  );
}

/** A key that every object inherits, such as `__proto__`, needs more care than this code takes. */
function isPlain({ keys }: Layout): boolean {
  return keys.every((key) => key === undefined || !(key in Object.prototype));
}

let count = 0;

function build<Built>(types: readonly CompiledType[], source: string): Built | undefined {
  if (!unrolling.enabled || types.length > MOST_ITEMS) return undefined;
  try {
    // V8 shares what it has learnt between functions of the same source, so each source differs.
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see the top of the file
    const make = new Function(
      ...types.map((_, i) => `t${i}`),
      `/* ${++count} */ return ${source};`,
    );
    return (make as (...types: CompiledType[]) => Built)(...types);
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error;
    unrolling.enabled = false;
    return undefined;
  }
}
