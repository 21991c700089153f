import { basename, extname } from 'node:path';
import type { SourceMap } from '../contract/fault.js';
import { UbfError } from '../term/error.js';
import { importAbnf } from './abnf.js';
import { importContract2002 } from './contract-2002.js';
import { contractFiles } from './contract-files.js';
import { importErlang } from './erlang/index.js';
import type { FrontEnd, Importer } from './front-end.js';
import { importThrift } from './thrift/index.js';

export { Importer, sourceOf } from './front-end.js';

/** By the extension of the files that each reads. */
const FRONT_ENDS = new Map<string, FrontEnd>([
  ['.thrift', importThrift],
  ['.erl', importErlang],
  ['.hrl', importErlang],
  ['.abnf', importAbnf],
  ['.con', importContract2002],
]);

/**
 * The contracts that say what a source says: the text of each, by its file's name.
 *
 * @throws {@link UbfContractError} if the source cannot be read.
 */
export function importSource(source: SourceMap, importer: Importer): Map<string, string> {
  const frontEnd = FRONT_ENDS.get(extname(source.file).toLowerCase());
  if (!frontEnd) {
    const known = [...FRONT_ENDS.keys()].join(', ');
    throw new UbfError('invalid_setup', `${source.file} must end in one of ${known}`);
  }
  return contractFiles(frontEnd(source, importer), basename(source.file));
}
