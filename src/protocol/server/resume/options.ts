import { checkOptions, duration, flag, must, wholeNumber } from '../../../term/options.js';

/** How a service's sessions outlive their connections. */
export interface ResumableOptions {
  /** Milliseconds for which a session waits for its client. Default: 120,000. */
  timeout?: number;
  /** Stores the session before each answer leaves, so that a killed process loses no answered call. Default: false. */
  checkpoints?: boolean;
  /** For each session: the messages that its client has yet to get, and its stored form. Default: 16 MiB. */
  maxBytes?: number;
  /** Sessions that wait in this process. Past it, the one that has waited longest ends. Default: 10,000. */
  maxPaused?: number;
  /** The undelivered messages of all of those. Default: 64 MiB. */
  maxPausedBytes?: number;
}

export function resolveResumable(
  given: boolean | ResumableOptions | undefined,
): Required<ResumableOptions> | undefined {
  if (!given) return undefined;
  return {
    timeout: 120_000,
    checkpoints: false,
    maxBytes: 16 * 1024 * 1024,
    maxPaused: 10_000,
    maxPausedBytes: 64 * 1024 * 1024,
    ...checkOptions('resumable', given === true ? {} : given, {
      timeout: must(
        'milliseconds from 1 to a week',
        (value) => !duration(value) && (value as number) <= 604_800_000,
      ),
      checkpoints: flag,
      maxBytes: wholeNumber(1),
      maxPaused: wholeNumber(0),
      maxPausedBytes: wholeNumber(0),
    }),
  };
}

/** The payload of a pause hook: the connection has gone, or the session is about to be stored. */
export type PauseReason = 'disconnected' | 'moving';

/** The payload of a resume hook. */
export interface ResumeInfo {
  /** Where the session waited. From a `checkpoint`, a call that was under way may have been cut short. */
  readonly from: 'memory' | 'store' | 'checkpoint';
  /** The `+VSN` of the contract under which its data was written. */
  readonly version: string;
}
