import { randomInt } from 'node:crypto';
import type { MetadataSource } from '../../client/caller.js';
import type { ContractTypes } from '../../contract/contract.js';
import {
  callback,
  checkOptions,
  duration,
  either,
  flag,
  must,
  object,
  oneOf,
  wholeNumber,
} from '../../term/options.js';
import { LARGEST_SEED, seedCheck } from '../random.js';
import type { TypeValues } from '../term-source.js';

/** Options for {@link verifyService}. Times are in milliseconds. */
export interface VerifyOptions<Types extends ContractTypes = ContractTypes> {
  /** Repeats an earlier run, as far as the service answers the same. Default: a random one. */
  seed?: number;
  /** The number of conversations. Default: 100. */
  runs?: number;
  /** The messages in each, after those that lead to the state it explores. Default: 20. */
  steps?: number;
  /** Values that chance would not find, by type or field, such as `{ password: ['secret'] }`. */
  values?: TypeValues;
  /** Whether to keep to `values` where there are some, with no generated ones mixed in. Default: false. */
  onlyValues?: boolean;
  /**
   * What must all be reached, or the run fails. A rule counts once it is carried out, not refused.
   * Default: nothing, with a warning if the run was shallow. `'none'` gives no warning.
   */
  coverage?: 'none' | 'states' | 'rules' | 'transitions';
  /** For every session and call, such as a token, over the client's own. A function is asked before each conversation. */
  metadata?: MetadataSource;
  /** The names of requests and events never to send. */
  skip?: readonly (keyof Types['calls'] | keyof Types['clientEvents'])[];
  /** Whether to mix in requests that must be refused. Default: true. */
  illegal?: boolean;
  /** For each reply. Default: 5,000. */
  timeout?: number;
  /** How long to look for a shorter conversation that fails. Default: 30,000. */
  shrinkTime?: number;
  /** Runs before every conversation, those of shrinking too: the place to reset what sessions share. */
  beforeEach?: () => unknown;
}

export type VerifySettings = Required<VerifyOptions>;

export function resolveVerifyOptions(options: VerifyOptions): VerifySettings {
  return {
    seed: randomInt(LARGEST_SEED),
    runs: 100,
    steps: 20,
    values: {},
    onlyValues: false,
    coverage: 'none',
    metadata: {},
    skip: [],
    illegal: true,
    timeout: 5_000,
    shrinkTime: 30_000,
    beforeEach: () => undefined,
    ...checkOptions('verify', options, {
      seed: seedCheck,
      runs: wholeNumber(1),
      steps: wholeNumber(1),
      values: object,
      onlyValues: flag,
      coverage: oneOf('none', 'states', 'rules', 'transitions'),
      metadata: either(object, callback),
      skip: must(
        'an array of names',
        (names) => Array.isArray(names) && names.every((name) => typeof name === 'string'),
      ),
      illegal: flag,
      timeout: duration,
      shrinkTime: duration,
      beforeEach: callback,
    }),
  };
}
