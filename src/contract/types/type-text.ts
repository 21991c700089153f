import { printType } from '../syntax/print.js';
import type { CompiledType } from './compiled-type.js';

/** A type as a contract would write it, for messages. */
export function typeText({ expr, scope }: CompiledType): string {
  return printType(expr, scope.dialect);
}
