import type { CompiledType } from './compiled-type.js';
import { typesInside, type Shape } from './shape.js';

const verdicts = new WeakMap<Shape, boolean>();

/** Whether a term of this shape may be, or may have in it, a `@secret`. */
export function holdsSecret(shape: Shape): boolean {
  if (!verdicts.has(shape)) {
    const reached = new Set([shape]);
    // A Set's iterator also visits what is added on the way.
    for (const each of reached)
      for (const { shapes } of typesInside(each)) for (const inner of shapes) reached.add(inner);
    verdicts.set(
      shape,
      [...reached].some(({ secret }) => secret),
    );
  }
  return verdicts.get(shape)!;
}

/**
 * Whether to keep quiet about the part of a misfit at this depth. Where a secret could be anywhere
 * in the type, any part may be the secret in the wrong place. So may a whole that is of no type.
 */
export function maySpillSecret({ scope, shapes }: CompiledType, depth: number): boolean {
  return scope.hasSecrets && (depth === 0 || shapes.some(holdsSecret));
}
