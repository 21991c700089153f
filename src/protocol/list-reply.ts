import type { CompiledRule } from '../contract/rules.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import type { SequenceShape } from '../contract/types/shape.js';
import type { Term } from '../term/term.js';

/** Checks a reply that is a list item by item, as it is streamed. Both ends use it. */
export class ListReply {
  private count = 0;
  /** The lists that the items so far could belong to, each with the state that it leads to. */
  private lists: { readonly shape: SequenceShape; readonly next: string }[];

  constructor(rules: readonly CompiledRule[], state: string) {
    this.lists = rules.flatMap(({ replies }) =>
      replies.flatMap(({ type, next = state }) =>
        type.shapes.flatMap((shape) => (shape.kind === 'list' ? { shape, next } : [])),
      ),
    );
  }

  get length(): number {
    return this.count;
  }

  /** The type of the last item, or the likeliest for the next. There is none if no reply is a list. */
  get itemType(): CompiledType | undefined {
    return this.lists[0]?.shape.item;
  }

  /** Every type that the next item may have. */
  get itemTypes(): CompiledType[] {
    return this.lists.map(({ shape }) => shape.item);
  }

  /** The states that may follow if the list ends here. */
  get states(): string[] {
    const long = this.lists.filter(({ shape }) => this.count >= shape.min);
    return [...new Set(long.map(({ next }) => next))];
  }

  /** Takes the next item as a plain value. Gives its term, unless it does not fit. */
  addValue(value: unknown): Term | undefined {
    for (const { shape } of this.lists) {
      const term = shape.item.toTerm(value, 1);
      if (term !== undefined && this.add(term)) return term;
    }
    return undefined;
  }

  /** Takes the next item, and says whether it fits. */
  add(item: Term): boolean {
    const left = this.lists.filter(
      ({ shape }) => this.count < shape.max && shape.item.matches(item),
    );
    if (left.length === 0) return false;
    this.lists = left;
    this.count++;
    return true;
  }
}
