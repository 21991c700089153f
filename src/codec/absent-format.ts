import { UbfError } from '../term/error.js';
import type { FramedFormat } from './format.js';

/** Stands in for a format that needs Node. */
export function absentFormat(name: string): FramedFormat {
  const refuse = (): never => {
    throw new UbfError(
      'invalid_setup',
      `the format '${name}' needs Node; a browser has ubf and jsf`,
    );
  };
  return { name, framing: 'length', encode: refuse, decode: refuse };
}
