import { UbfContractError } from '../../contract/fault.js';
import { asError, UbfError, type UbfErrorCode } from '../../term/error.js';
import type { Terminal } from './terminal.js';

/** How a command ends. Of several outcomes, the highest is the command's. */
export const Exit = {
  fine: 0,
  /** The command did its job, and what it looked at is at fault. */
  finding: 1,
  /** The command could not do its job: wrong use, or no connection. */
  trouble: 2,
} as const;

export type Exit = (typeof Exit)[keyof typeof Exit];

export function worst(a: Exit, b: Exit): Exit {
  return a > b ? a : b;
}

/** The error to throw for arguments that make no sense together. */
export function wrongUse(message: string): UbfError {
  return new UbfError('invalid_setup', message);
}

const FINDINGS: readonly UbfErrorCode[] = [
  'invalid_contract',
  'invalid_value',
  'malformed',
  'incomplete',
  'unencodable',
  'limit_exceeded',
  'client_broke_contract',
  'server_broke_contract',
  'protocol_violation',
];

export function exitFor(error: unknown): Exit {
  if (error instanceof UbfContractError && error.faults.some(({ code }) => code === 'unreadable'))
    return Exit.trouble;
  return error instanceof UbfError && FINDINGS.includes(error.code) ? Exit.finding : Exit.trouble;
}

/** Shows whatever a command threw, and gives the exit code for it. */
export function report(thrown: unknown, terminal: Terminal): Exit {
  const error = asError(thrown);
  if (error instanceof UbfContractError) terminal.faults(error.faults);
  else if (error instanceof UbfError || 'syscall' in error) terminal.error(error.message);
  // Anything else is a fault of ours, and its stack is what a report of it needs.
  else terminal.error(error.stack ?? error.message);
  return exitFor(error);
}
