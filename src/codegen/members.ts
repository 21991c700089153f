// A type's alternatives as the members of a TypeScript union. A member keeps the name of a type
// that it mentions wherever that is exact, which it is not when the company changes a value's form:
// ok() is 'ok' alone, but Atom<'ok'> beside a string.
import { reference, type TypeExpr } from '../contract/syntax/tree.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import type { Refinement } from '../contract/types/refinement.js';
import type { TypeScope } from '../contract/types/scope.js';
import {
  isCompound,
  isDateShape,
  isTagShape,
  type Alternative,
  type Shape,
} from '../contract/types/shape.js';

/**
 * - `value`: as the converters have it.
 * - `request`: the same, but a record may carry its name, by which a client tells it from others.
 * - `term`: the term itself, as it is inside an alternative that keeps its term form.
 */
export type View = 'value' | 'request' | 'term';

export type Form = Alternative['form'] | 'mayBeNamed';

export type Member =
  | { readonly kind: 'name' | 'termOfName'; readonly name: string }
  | {
      readonly kind: 'shape';
      readonly shape: Shape;
      readonly form: Form;
      /** It is written in another definition, whose name would not have been exact here. */
      readonly borrowed: boolean;
      /** It is `none()`. */
      readonly isVoid: boolean;
    };

export interface Place {
  readonly view: View;
  /** Whether a contract's type has a name in the module. Builtin types have none. */
  readonly isNamed: (name: string) => boolean;
  /** The type being defined, if the union is the whole of its definition. */
  readonly owner?: string;
}

/** A few scalar terms read better in place than under a name of their own. */
const MOST_INLINED = 3;

export function membersOf(type: CompiledType, { view, isNamed, owner }: Place): Member[] {
  const { scope } = type;
  const forms = new Map(type.alternatives.map((each) => [each.shape, formIn(view, each)]));
  const byName = (
    name: string,
    here: readonly Shape[],
    { tags }: Refinement,
  ): Member | undefined => {
    // TypeScript refuses an alias that is a member of itself.
    if (!isNamed(name) || (owner !== undefined && leadsTo(scope, name, owner))) return undefined;
    const { alternatives, shapes } = scope.named(name)!;
    // The plain name of an open type may include `void`, which is no term.
    const mayBeVoid = view === 'term' && shapes.some(({ kind }) => kind === 'any');
    // A name's shapes keep their order under an outer annotation, which may change their values.
    const isExact = (each: Alternative): boolean => {
      const shape = here[shapes.indexOf(each.shape)];
      return (
        shape !== undefined &&
        looksOf(shape) === looksOf(each.shape) &&
        forms.get(shape) === formIn('value', each)
      );
    };
    if (!mayBeVoid && alternatives.every(isExact)) return { kind: 'name', name };
    const isShort = shapes.length <= MOST_INLINED && !shapes.some(isCompound);
    return view === 'term' && !isShort && !tags?.length ? { kind: 'termOfName', name } : undefined;
  };

  const members: Member[] = [];
  const left = new Set(type.shapes);
  const add = (shape: Shape, borrowed: boolean, isVoid: boolean): void => {
    if (left.delete(shape))
      members.push({ kind: 'shape', shape, form: forms.get(shape)!, borrowed, isVoid });
  };
  const followed = new Set<string>();
  const pending: [TypeExpr, borrowed: boolean, Refinement][] = [
    [type.expr, false, scope.refinementOf(type.expr)],
  ];
  for (let next; (next = pending.pop());) {
    const [expr, borrowed, refinement] = next;
    if (expr.kind === 'union') {
      for (const part of expr.alternatives.toReversed()) pending.push([part, borrowed, refinement]);
    } else if (expr.kind !== 'reference') {
      const isVoid = expr.kind === 'predefined' && expr.name === 'none' && view !== 'term';
      add(scope.shapesOf(expr, refinement)[0]!, borrowed, isVoid);
    } else if (!followed.has(`${refinement.key} ${expr.name}`)) {
      const { name } = expr;
      followed.add(`${refinement.key} ${name}`);
      const here = scope.shapesOf(reference(name), refinement);
      const member = byName(name, here, refinement);
      if (member) {
        members.push(member);
        for (const shape of here) left.delete(shape);
      } else {
        pending.push([
          scope.definitionOf(name)!,
          borrowed || (isNamed(name) && name !== owner),
          scope.refinementIn(name, refinement),
        ]);
      }
    }
  }
  // All that can be left is the `undefined` of a `?`.
  for (const shape of left) add(shape, false, false);
  return members;
}

/** What annotations have made of a shape's plain value. */
function looksOf(shape: Shape): string {
  if (isTagShape(shape)) return `${shape.tag} ${shape.items[2]!.shapes.map(looksOf).join()}`;
  return String([isDateShape(shape), 'map' in shape, 'value' in shape && shape.value === null]);
}

function formIn(view: View, { shape, form }: Alternative): Form {
  if (!isDateShape(shape) && ['any', 'integer', 'string', 'binary'].includes(shape.kind))
    return 'plain';
  if (view === 'term') return 'term';
  return view === 'request' && shape.kind === 'record' && form === 'plain' ? 'mayBeNamed' : form;
}

/** Whether one name has the other among its alternatives, directly or through others. */
function leadsTo(scope: TypeScope, from: string, to: string): boolean {
  const reached = new Set([from]);
  for (const name of reached) {
    if (name === to) return true;
    const type = scope.definitionOf(name)!;
    for (const part of type.kind === 'union' ? type.alternatives : [type])
      if (part.kind === 'reference') reached.add(part.name);
  }
  return false;
}
