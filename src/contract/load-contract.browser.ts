import { UbfError } from '../term/error.js';

export function loadContract(): never {
  throw new UbfError(
    'invalid_setup',
    'a browser has no files: use a generated module, or parseContract',
  );
}
