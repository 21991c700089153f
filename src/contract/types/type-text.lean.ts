import { printAtom, typeName } from '../syntax/print.js';
import type { CompiledType } from './compiled-type.js';

/** A client's messages show only the types that rules mention, and those have names. */
export function typeText({ expr, scope }: CompiledType): string {
  const isNamed = expr.kind === 'reference' || expr.kind === 'predefined';
  return isNamed ? `${printAtom(typeName(expr, scope.dialect))}()` : expr.kind;
}
