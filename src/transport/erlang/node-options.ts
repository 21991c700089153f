import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { flag, must, oneOf, portFrom, wholeNumber, type OptionCheck } from '../../term/options.js';

/** The name of the format: Erlang's external terms, over Erlang's distribution. */
export const FORMAT = 'etf';
/** Erlang's default `net_ticktime`. */
export const DEFAULT_TICK_TIME = 60_000;
const DEFAULT_EPMD_PORT = 4369;
const LONGEST_ATOM = 255;

/** What both ends of an Erlang connection are told. */
export interface DistributionOptions {
  /** The secret that the nodes share. There is no default. */
  cookie: string;
  /** Where `epmd` listens. Default: `ERL_EPMD_PORT`, or 4369. */
  epmdPort?: number | string;
  /** Milliseconds of silence after which a node counts as down: Erlang's `net_ticktime`. Default: 60,000. */
  tickTime?: number;
  /**
   * How a contract's `'café'` is sent to a process that has not yet used such an atom itself: as its
   * characters, or as the bytes of its UTF-8, like the Erlang UBF library. Default: `'characters'`.
   */
  atoms?: 'characters' | 'bytes';
  /** With `'elixir'`, processes have binaries, `nil`, maps and structs for the contract's types. Default: `'erlang'`. */
  values?: 'erlang' | 'elixir';
}

export function isNodeName(name: unknown): name is string {
  return (
    typeof name === 'string' &&
    Buffer.byteLength(name) <= LONGEST_ATOM &&
    /^[^@\s\p{C}]+@[^@\s\p{C}]+$/u.test(name)
  );
}

export const nodeName: OptionCheck = must(
  "a node's full name, such as 'irc@localhost'",
  isNodeName,
);

export const DISTRIBUTION_CHECKS = {
  node: nodeName,
  // A failed check prints the value, so the cookie is left to `requireIdentity`.
  cookie: (): undefined => undefined,
  registeredName: must(
    `the name of an atom, of 1 to ${LONGEST_ATOM} characters`,
    (name) => typeof name === 'string' && /^\P{Cs}{1,255}$/u.test(name),
  ),
  epmdPort: portFrom(1),
  tickTime: wholeNumber(100, 3_600_000),
  simpleReplies: flag,
  atoms: oneOf('characters', 'bytes'),
  values: oneOf('erlang', 'elixir'),
};

/** Throws unless there is a node's name, and a cookie that Erlang could hold. */
export function requireIdentity(owner: string, options: { node: unknown; cookie: unknown }): void {
  const { node, cookie } = options;
  if (node === undefined)
    throw new UbfError('invalid_setup', `${owner}: 'node' must be ${nodeName(node)}.`);
  if (typeof cookie !== 'string' || !/^[^\u0100-\uffff]{1,255}$/.test(cookie)) {
    throw new UbfError(
      'invalid_setup',
      `${owner}: 'cookie' must be a string of 1 to ${LONGEST_ATOM} Latin-1 characters. There is no default.`,
    );
  }
}

/** The parts of a node's name before and after the `@`. */
export function splitNodeName(node: string): { name: string; host: string } {
  const [name, host] = node.split('@') as [string, string];
  return { name, host };
}

export function resolveEpmdPort({ epmdPort }: DistributionOptions): number {
  const variable = process.env.ERL_EPMD_PORT;
  if (epmdPort !== undefined || !variable) return Number(epmdPort ?? DEFAULT_EPMD_PORT);
  const wanted = DISTRIBUTION_CHECKS.epmdPort(Number(variable));
  if (wanted === undefined) return Number(variable);
  throw new UbfError(
    'invalid_setup',
    `ERL_EPMD_PORT must be ${wanted}, not '${printable(variable)}'`,
  );
}
